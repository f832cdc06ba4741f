import type { Request } from "../calls/request.js";
import { equalBytes } from "../codec/bytes.js";
import { type Batch, noParent } from "./batch.js";
import type { Certificate } from "./certificate.js";
import type { OrderingEffects } from "./context.js";

/**
 * One epoch's committed slots, with no gap. Committing a slot delivers the one before it (the rule of
 * Dobre, Ramasamy and Suri): q replicas then hold that one's certificate, so recovery cannot miss it.
 */
export class Chain {
  /** The highest committed slot, which is not delivered yet. */
  tip: { readonly batch: Batch; readonly certificate: Certificate } | undefined;
  /** What we have echoed for the next slot. */
  backed: Batch | undefined;

  constructor(
    private readonly effects: OrderingEffects,
    private readonly deliver: (batch: Batch) => void,
  ) {}

  get height(): number {
    return this.tip?.batch.slot ?? 0;
  }

  get headHash(): Uint8Array {
    return this.tip?.batch.hash ?? noParent;
  }

  /** The requests that the leader has proposed, as far as we have followed it. */
  get undelivered(): Request[] {
    return [...(this.tip?.batch.requests ?? []), ...(this.backed?.requests ?? [])];
  }

  back(batch: Batch): void {
    this.backed = batch;
    this.effects.store({ type: "echoed", batch: batch.encoded });
  }

  /** The batch that this certificate would commit as the next slot, if it is the one backed or `offered`. */
  match(certificate: Certificate, offered: Batch | undefined): Batch | undefined {
    if (certificate.slot !== this.height + 1) return undefined;
    return [this.backed, offered].find((batch) => batch && equalBytes(batch.hash, certificate.hash));
  }

  /** Takes a verified certificate and its `match`. */
  commit(certificate: Certificate, batch: Batch): void {
    // Only our next echo relies on this record, and that waits for the disk itself.
    if (batch === this.backed) this.effects.storeLazily({ type: "committed", certificate, batch: undefined });
    else this.effects.store({ type: "committed", certificate, batch: batch.encoded });
    this.extend(certificate, batch);
  }

  /** Commits without storing, as when the log is read back. */
  extend(certificate: Certificate, batch: Batch): void {
    const previous = this.tip?.batch;
    this.tip = { batch, certificate };
    this.backed = undefined;
    if (previous) this.deliver(previous);
  }
}

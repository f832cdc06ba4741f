import type { Request } from "../calls/request.js";
import { equalBytes } from "../codec/bytes.js";
import type { Crypto } from "../crypto/suite.js";
import { type Batch, isPlaceholder, noParent, openBatch, placeholderFor } from "./batch.js";
import type { Certificate, Link } from "./certificate.js";
import type { OrderingEffects } from "./context.js";
import type { ChainSummary } from "./records.js";

/**
 * One epoch's committed slots, with no gap. Committing a slot delivers the one before it (the rule of
 * Dobre, Ramasamy and Suri): q replicas have then committed that one, so recovery cannot miss it.
 */
export class Chain {
  /** The highest committed slot, which is not delivered yet. */
  tip: Batch | undefined;
  /** The tip's, unless it was committed on evidence that convinces nobody else. */
  certificate: Certificate | undefined;
  /** What we have echoed for the next slot. */
  backed: Batch | undefined;
  /** The tip, if it was committed before we had echoed anything in its slot. */
  skipped: Batch | undefined;
  /** Our last echo whose slot went to another batch. Recovery may still pick it, and we may be its only holder. */
  private outvoted: Batch | undefined;
  /** Batches that wait for evidence, by slot. They are kept apart so that no donor can displace a proposal. */
  readonly proposed = new Map<number, Batch>();
  readonly fetched = new Map<number, Batch>();

  constructor(
    private readonly effects: OrderingEffects,
    private readonly deliver: (batch: Batch) => void,
  ) {}

  get height(): number {
    return this.tip?.slot ?? 0;
  }

  get head(): Link {
    return { slot: this.height, hash: this.tip?.hash ?? noParent };
  }

  /** The requests that the leader has proposed, as far as we have followed it. */
  get undelivered(): Request[] {
    return [...(this.tip?.requests ?? []), ...(this.backed?.requests ?? [])];
  }

  summarize(): ChainSummary {
    const { tip } = this;
    return {
      tip: tip && {
        slot: tip.slot,
        hash: tip.hash,
        parent: tip.parent,
        batch: isPlaceholder(tip) ? undefined : tip.encoded,
      },
      certificate: this.certificate,
      skipped: this.skipped !== undefined,
      backed: this.backed?.encoded,
      outvoted: this.outvoted?.encoded,
    };
  }

  restore(
    { tip, certificate, skipped, backed, outvoted }: ChainSummary,
    epoch: number,
    crypto: Crypto,
  ): void {
    this.tip = tip && (tip.batch ? openBatch(tip.batch, crypto) : placeholderFor(tip, epoch));
    this.certificate = certificate;
    this.skipped = skipped ? this.tip : undefined;
    this.backed = backed && openBatch(backed, crypto);
    this.outvoted = outvoted && openBatch(outvoted, crypto);
  }

  back(batch: Batch): void {
    this.backed = batch;
    this.effects.store({ type: "echoed", batch: batch.encoded });
  }

  find({ slot, hash }: Link): Batch | undefined {
    const candidates = [
      this.tip,
      this.backed,
      this.outvoted,
      this.proposed.get(slot),
      this.fetched.get(slot),
    ];
    return candidates.find((batch) => batch?.slot === slot && equalBytes(batch.hash, hash));
  }

  /** The batches from the next slot up to that link, if we hold them all. */
  pathTo(link: Link): Batch[] | undefined {
    const path: Batch[] = [];
    for (let next = link; next.slot > this.height; ) {
      const batch = this.find(next);
      if (batch === undefined) return undefined;
      path.push(batch);
      next = { slot: batch.slot - 1, hash: batch.parent };
    }
    return path.length > 0 ? path.reverse() : undefined;
  }

  /** Takes a path whose last batch is known to be committed, and the certificate of that one if there is one. */
  commit(path: readonly Batch[], lastCertificate: Certificate | undefined): void {
    for (const batch of path) {
      const certificate = batch === path.at(-1) ? lastCertificate : undefined;
      const { epoch, slot } = batch;
      // Only our next echo relies on this record, and that waits for the disk itself.
      if (batch === this.backed)
        this.effects.storeLazily({ type: "committed", epoch, slot, certificate, batch: undefined });
      else this.effects.store({ type: "committed", epoch, slot, certificate, batch: batch.encoded });
      this.extend(batch, certificate);
    }
  }

  /** Commits without storing, as when the log is read back. */
  extend(batch: Batch, certificate: Certificate | undefined): void {
    const previous = this.tip;
    if (this.backed && !equalBytes(this.backed.hash, batch.hash)) this.outvoted = this.backed;
    this.skipped = this.backed ? undefined : batch;
    this.tip = batch;
    this.certificate = certificate;
    this.backed = undefined;
    this.proposed.delete(batch.slot);
    this.fetched.delete(batch.slot - 1);
    if (previous) this.deliver(previous);
  }
}

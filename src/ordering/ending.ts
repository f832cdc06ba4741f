import type { View } from "../membership/view.js";
import type { Batch } from "./batch.js";
import type { Link } from "./certificate.js";
import type { Chain } from "./chain.js";
import type { Closing } from "./recovery/closing.js";
import { isSame, lastSlotOf, linksOf } from "./recovery/last-slot.js";

/** A decided closing, held against our chain: what is still to be fetched, and what to be delivered. */
export class Ending {
  private readonly last: Link;

  constructor(
    readonly closing: Closing,
    private readonly chain: Chain,
    view: View,
  ) {
    const last = lastSlotOf(
      closing.statements.map(({ body }) => body.value),
      view,
    );
    if (last === undefined) throw new Error(`the closing of epoch ${closing.epoch} settles no last slot`);
    this.last = last;
  }

  /** The first slot whose batch we may lack. We can have committed another batch in the last slot. */
  get firstNeeded(): number {
    return Math.min(this.chain.height + 1, this.last.slot);
  }

  /** Those who say that they hold the last slot's batch. */
  get holders(): string[] {
    const bodies = this.closing.statements.map(({ body }) => body.value);
    return bodies
      .filter((body) => linksOf(body).some((link) => isSame(link, this.last)))
      .map(({ replica }) => replica);
  }

  /** Whether we hold all that the epoch delivers. */
  get complete(): boolean {
    return this.lastIsDelivered || (this.lastBatch !== undefined && this.chain.height >= this.last.slot - 1);
  }

  get lastBatch(): Batch | undefined {
    return this.lastIsDelivered ? undefined : this.chain.find(this.last);
  }

  /** A correct replica echoed the last slot, so all below it are committed, although it may not be itself. */
  commitBelowLast(): void {
    const batch = this.lastBatch;
    const path = batch && this.chain.pathTo({ slot: batch.slot - 1, hash: batch.parent });
    if (path) this.chain.commit(path, undefined);
  }

  /** What the chain has not delivered. A tip that the closing leaves out was delivered nowhere, and is still pending. */
  remaining(): Batch[] {
    const { tip } = this.chain;
    return [tip && tip.slot < this.last.slot ? tip : undefined, this.lastBatch].filter(
      (batch) => batch !== undefined,
    );
  }

  private get lastIsDelivered(): boolean {
    return this.last.slot === 0 || this.chain.height > this.last.slot;
  }
}

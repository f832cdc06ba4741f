import { type Link, slotSubject } from "../certificate.js";
import type { Context } from "../context.js";
import type { LaneEpoch } from "./lane.js";
import type { LaneMessageOf } from "./messages.js";
import { SignatureTally } from "./signature-tally.js";

type Attestation = LaneMessageOf<"attestation">;

const idleRepeatTicks = 8;

/**
 * Signed word of what replicas have committed, from which one that lags makes a certificate. Whoever has
 * committed slot s, t+1 correct replicas have committed s-1, so each attests its last two slots.
 */
export class Attestations {
  private readonly tally: SignatureTally;
  private latest: { readonly height: number; readonly attestation: Attestation } | undefined;
  private sentHeight = 0;
  private ticks = 0;
  /** The highest slot that a peer has attested. */
  private claimed = 0;

  constructor(
    private readonly context: Context,
    private readonly epoch: LaneEpoch,
  ) {
    this.tally = new SignatureTally(context, epoch.number, "attestation", context.notary.view.oneCorrect);
  }

  own(): Attestation | undefined {
    const { tip } = this.epoch.chain;
    if (tip && this.latest?.height !== tip.slot) {
      const sign = ({ slot, hash }: Link): Attestation["slots"][number] => {
        return {
          slot,
          hash,
          signature: this.context.notary.sign(slotSubject("attestation", this.epoch.number, { slot, hash })),
        };
      };
      const slots = [sign({ slot: tip.slot - 1, hash: tip.parent }), sign(tip)];
      this.latest = { height: tip.slot, attestation: { type: "attestation", slots } };
    }
    return this.latest?.attestation;
  }

  /** Ours, if it is to be sent at this tick. */
  due(): Attestation | undefined {
    const { height } = this.epoch.chain;
    if (height === this.sentHeight && ++this.ticks % idleRepeatTicks !== 0) return undefined;
    this.sentHeight = height;
    return this.own();
  }

  receive(from: string, { slots }: Attestation): void {
    for (const signed of slots) {
      this.tally.add(from, signed);
      this.claimed = Math.max(this.claimed, signed.slot);
    }
  }

  /** Commits as far as attestations prove and we hold the batches. Whether it did. */
  commit(): boolean {
    const { chain } = this.epoch;
    if (this.claimed <= chain.height) return false;
    for (const link of this.tally.linksAbove(chain.height)) {
      const path = chain.pathTo(link);
      const certificate = path && this.tally.certificateFor(link);
      if (path === undefined || certificate === undefined) continue;
      chain.commit(path, certificate);
      return true;
    }
    return false;
  }
}

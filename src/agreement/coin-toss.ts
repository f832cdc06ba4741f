/** One toss of the threshold coin. Nobody knows the result until a correct replica has released its share. */
import type { Subject } from "../membership/subject.js";
import type { Instance } from "../protocol/instance.js";
import type { Effects, Protocol } from "../protocol/protocol.js";
import { addSender } from "../protocol/tally.js";

export class CoinToss implements Protocol<void, Uint8Array> {
  /** 64 random bytes, the same on every replica. */
  value: Uint8Array | undefined;
  private subject: Subject | undefined;
  private readonly senders = new Set<string>();
  /** Shares are costly to verify, so that waits until we want the coin, and stops at enough. */
  private readonly unverified: [holder: string, share: Uint8Array][] = [];
  private readonly valid = new Map<string, Uint8Array>();

  constructor(
    private readonly instance: Instance,
    private readonly effects: Effects<Uint8Array, Uint8Array>,
  ) {}

  /** Releases our share. */
  input(): void {
    if (this.subject) return;
    const { notary } = this.instance;
    this.subject = this.instance.subject("coin");
    const share = notary.coinShare(this.subject);
    this.valid.set(notary.self, share);
    this.effects.broadcast(share);
    this.combine();
  }

  receive(from: string, share: Uint8Array): boolean {
    if (this.value || from === this.instance.notary.self || !addSender(this.senders, from)) return false;
    this.unverified.push([from, share]);
    this.combine();
    return true;
  }

  private combine(): void {
    const { notary } = this.instance;
    if (this.subject === undefined) return;
    while (this.valid.size < notary.view.coinShares) {
      const next = this.unverified.shift();
      if (next === undefined) return;
      const [holder, share] = next;
      if (notary.verifyCoinShare(holder, this.subject, share)) this.valid.set(holder, share);
      else this.effects.fault(holder, "bad-coin-share");
    }
    this.value = notary.combineCoinShares(this.valid);
    this.effects.output(this.value);
  }
}

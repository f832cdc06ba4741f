import type { Request } from "../calls/request.js";
import { signAsReplica } from "../calls/request.js";
import { equalBytes } from "../codec/bytes.js";
import type { Context } from "./context.js";

/** A faulty replica can ask to rejoin as often as it likes. This bounds the epochs that it can end. */
const rejoinSpacingMs = 3000;

/**
 * Who may vote. A replica whose log is lost or damaged may have cast votes that it no longer knows of.
 * It has a fresh nonce ordered, which ends that epoch. No earlier life of it can have voted in the next
 * one, since that epoch began after the nonce was made. So it votes from there.
 */
export class Admission {
  votesFromEpoch = Infinity;
  /** Whether a learner waits for the current epoch to end. */
  private learnerWaits = false;
  private lastEndedAt = -Infinity;
  /** A request can be ordered twice. */
  private readonly lastNonces = new Map<string, Uint8Array>();

  constructor(
    private readonly context: Context,
    private readonly nonce: Uint8Array,
  ) {}

  /** Our own request to rejoin, for as long as it has not been ordered. */
  request(): Request | undefined {
    if (this.votesFromEpoch !== Infinity) return undefined;
    return signAsReplica({ type: "rejoin", nonce: this.nonce }, this.context.notary);
  }

  onDelivered(replica: string, nonce: Uint8Array, epoch: number): void {
    const last = this.lastNonces.get(replica);
    if (last && equalBytes(last, nonce)) return;
    this.lastNonces.set(replica, Uint8Array.from(nonce));
    this.learnerWaits = true;
    if (
      replica !== this.context.notary.self ||
      !equalBytes(nonce, this.nonce) ||
      this.votesFromEpoch !== Infinity
    )
      return;
    this.votesFromEpoch = epoch + 1;
    this.context.effects.store({ type: "admitted", votesFromEpoch: this.votesFromEpoch });
  }

  onEpochEnded(): void {
    this.learnerWaits = false;
  }

  /** Whether to complain now for a learner's sake. */
  shouldEndEpoch(): boolean {
    const { now } = this.context;
    if (!this.learnerWaits || Math.abs(now - this.lastEndedAt) < rejoinSpacingMs) return false;
    this.learnerWaits = false;
    this.lastEndedAt = now;
    return true;
  }
}

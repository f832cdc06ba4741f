import type { Request } from "../calls/request.js";
import { signAsReplica } from "../calls/request.js";
import { equalBytes } from "../codec/bytes.js";
import type { Context } from "./context.js";
import type { Suffrage } from "./records.js";

/** A faulty replica can ask to rejoin as often as it likes. This bounds the epochs that it can end. */
const rejoinSpacingMs = 3000;
/** Peers that have restarted or leapt since our nonce was ordered do not know that we wait, so we ask again. */
const askAgainTicks = 40;

/**
 * Who may vote. A replica whose log is lost or damaged may have cast votes that it no longer knows of.
 * It has a fresh nonce ordered, which ends that epoch. No earlier life of it can have voted in the next
 * one, since that epoch began after the nonce was made. So it votes from there.
 */
export class Admission {
  suffrage: Suffrage | undefined;
  private waitedTicks = 0;
  /** Whether a learner waits for the current epoch to end. */
  private learnerWaits = false;
  private lastEndedAt = -Infinity;
  /** A request can be ordered twice. */
  private readonly lastNonces = new Map<string, Uint8Array>();

  constructor(
    private readonly context: Context,
    private nonce: Uint8Array,
  ) {}

  get votesFromEpoch(): number {
    return this.suffrage?.epoch ?? Infinity;
  }

  /** To be called at each tick: our own request to rejoin, if one is due. */
  request(epoch: number): Request | undefined {
    if (epoch >= this.votesFromEpoch) return undefined;
    const { notary } = this.context;
    if (this.suffrage) {
      if (++this.waitedTicks % askAgainTicks !== 0) return undefined;
      this.nonce = notary.crypto.hash(this.nonce).subarray(0, this.nonce.length);
    }
    return signAsReplica({ type: "rejoin", nonce: this.nonce }, notary);
  }

  onDelivered(replica: string, nonce: Uint8Array, position: number, epoch: number): void {
    const last = this.lastNonces.get(replica);
    if (last && equalBytes(last, nonce)) return;
    this.lastNonces.set(replica, Uint8Array.from(nonce));
    this.learnerWaits = true;
    if (replica !== this.context.notary.self || !equalBytes(nonce, this.nonce) || this.suffrage) return;
    this.suffrage = { position, epoch: epoch + 1 };
    this.context.effects.store({ type: "admitted", suffrage: this.suffrage });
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

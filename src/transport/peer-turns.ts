import { limits } from "../limits.js";
import type { Pacer, Step } from "./connection.js";
import type { Contention } from "./contention.js";
import { carriageMs, Ration } from "./ration.js";

/**
 * Paces one peer's messages. Those that move the log on are free, and the protocols bound them. The rest, be they
 * pings and fetches or junk and replays, have a share of our time. Past it the peer is not read, and loses nothing.
 */
export class PeerTurns implements Pacer {
  private readonly line = new Set<Step>();
  private readonly ration = new Ration(limits.peerTimeShare, limits.longestPeerRestMs);
  private spentMs = 0;
  private waiting = false;
  private metering = false;
  private timer: NodeJS.Timeout | undefined;

  /** `resting` is common to all peers. Those in it split one share. */
  constructor(
    private readonly contention: Contention,
    private readonly resting: Set<PeerTurns>,
  ) {}

  get isResting(): boolean {
    return this.timer !== undefined;
  }

  take(step: Step): void {
    this.line.add(step);
    if (!this.waiting) this.work();
  }

  finish(step: Step): void {
    while (!this.isOverdrawn() && step());
  }

  /** `work` says whether it moved the log on. */
  meter(bytes: number, work: () => boolean): void {
    // The outer call is timing this already.
    if (this.metering) return void work();
    const start = performance.now();
    this.metering = true;
    let progressed: boolean;
    try {
      progressed = work();
    } finally {
      // A replica outlives the exception for a damaged state.
      this.metering = false;
    }
    const now = performance.now();
    if (progressed) return this.contention.noteProgress(now);
    const ms = now - start + carriageMs(bytes);
    this.spentMs += ms;
    if (this.contention.isOn(now)) this.ration.charge(ms * (1 + this.resting.size), now);
  }

  close(): void {
    clearTimeout(this.timer);
    this.resting.delete(this);
    this.line.clear();
  }

  private work(): void {
    for (const step of this.line) {
      if (this.mustWait()) return;
      this.line.delete(step);
      if (step()) this.line.add(step);
    }
  }

  private isOverdrawn(): boolean {
    const { ration } = this;
    if (ration.isOverdrawn) ration.charge(0, performance.now());
    return ration.isOverdrawn;
  }

  private mustWait(): boolean {
    if (this.isOverdrawn()) {
      this.resting.add(this);
      this.timer = setTimeout(this.resume, this.ration.restMs);
    } else if (this.spentMs >= limits.peerTurnMs) setImmediate(this.resume);
    else return false;
    this.waiting = true;
    return true;
  }

  private readonly resume = (): void => {
    this.resting.delete(this);
    [this.waiting, this.timer, this.spentMs] = [false, undefined, 0];
    this.work();
  };
}

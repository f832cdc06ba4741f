import { limits, MiB } from "../limits.js";

/** What reading, decrypting and copying cost, which happen before a message can be timed. */
const msPerByte = 4 / MiB;
const msPerMessage = 0.002;
/** Shorter rests would cost more in timers than they save. */
const leastRestMs = 8;

export function carriageMs(bytes: number): number {
  return msPerMessage + bytes * msPerByte;
}

/** A share of the time that passes, of which a little can be saved up. */
export class Ration {
  private balanceMs: number = limits.savedShareMs;
  private countedAt = performance.now();

  constructor(
    private readonly share: number,
    private readonly longestRestMs: number = limits.longestRestMs,
  ) {}

  get isOverdrawn(): boolean {
    return this.balanceMs < 0;
  }

  get isAmple(): boolean {
    return this.balanceMs >= limits.savedShareMs / 2;
  }

  /** Until the balance is made good. */
  get restMs(): number {
    return Math.max(leastRestMs, -this.balanceMs / this.share);
  }

  /** No one charge empties a full ration: the process may have been suspended, or have collected garbage, meanwhile. */
  charge(ms: number, now: number): void {
    const earnedMs = Math.max(0, now - ms - this.countedAt) * this.share;
    const savedMs = Math.min(limits.savedShareMs, this.balanceMs + earnedMs);
    const costMs = ms - Math.min(ms, now - this.countedAt) * this.share;
    const isFull = savedMs > 0.75 * limits.savedShareMs;
    const balanceMs = savedMs - (isFull ? Math.min(costMs, limits.savedShareMs / 2) : costMs);
    this.balanceMs = Math.max(-this.longestRestMs * this.share, balanceMs);
    this.countedAt = now;
  }
}

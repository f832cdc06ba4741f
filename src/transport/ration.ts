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

  constructor(private readonly share: number) {}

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

  /** No one charge empties it: the process may have been suspended, or have collected garbage, meanwhile. */
  charge(ms: number, now: number): void {
    const saved = Math.min(limits.savedShareMs, this.balanceMs + (now - this.countedAt) * this.share);
    const deepestDebtMs = limits.longestRestMs * this.share;
    this.balanceMs = Math.max(-deepestDebtMs, saved - Math.min(ms, limits.savedShareMs / 2));
    this.countedAt = now;
  }
}

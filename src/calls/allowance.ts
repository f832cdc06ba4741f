import { limits } from "../limits.js";

/** Bounds the bytes of waiting requests, for each source and for all together. */
export class Allowance {
  private readonly used = new Map<string, number>();
  private total = 0;

  constructor(private readonly totalBytes: number) {}

  /** Whether there was room. */
  take(source: string, bytes: number): boolean {
    const used = (this.used.get(source) ?? 0) + bytes;
    if (used > limits.pendingBytesPerSource || this.total + bytes > this.totalBytes) return false;
    this.used.set(source, used);
    this.total += bytes;
    return true;
  }

  giveBack(source: string, bytes: number): void {
    const used = (this.used.get(source) ?? 0) - bytes;
    if (used > 0) this.used.set(source, used);
    else this.used.delete(source);
    this.total -= bytes;
  }
}

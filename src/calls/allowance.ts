import { limits } from "../limits.js";

/** Bounds the bytes of waiting requests, for each source and for all together. */
export class Allowance {
  private readonly used = new Map<string, number>();
  private total = 0;

  constructor(
    private readonly totalBytes: number,
    private readonly sourceBytes: number = limits.pendingBytesPerSource,
  ) {}

  /** Whether there was room. */
  take(source: string, bytes: number): boolean {
    const used = (this.used.get(source) ?? 0) + bytes;
    if (used > this.sourceBytes || this.total + bytes > this.totalBytes) return false;
    this.used.set(source, used);
    this.total += bytes;
    return true;
  }

  /** After `take` has failed: the sources that should make way, the greediest first. None holds less than `source`. */
  rivalsOf(source: string, bytes: number): string[] {
    const own = this.used.get(source) ?? 0;
    if (own + bytes > this.sourceBytes) return [source];
    return [...this.used]
      .filter(([, used]) => used >= own)
      .sort(([, a], [, b]) => b - a)
      .map(([rival]) => rival);
  }

  giveBack(source: string, bytes: number): void {
    const used = (this.used.get(source) ?? 0) - bytes;
    if (used > 0) this.used.set(source, used);
    else this.used.delete(source);
    this.total -= bytes;
  }
}

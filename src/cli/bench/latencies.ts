const bucketsPerDoubling = 128;
const leastMs = 0.001;
/** From a microsecond to beyond any timeout. */
const doublings = 42;

/** A histogram, accurate to a third of a percent, so that a long run needs no more memory than a short one. */
export class Latencies {
  count = 0;
  longestMs = 0;
  private readonly buckets = new Float64Array(doublings * bucketsPerDoubling);

  record(ms: number): void {
    const bucket = Math.max(0, Math.round(Math.log2(ms / leastMs) * bucketsPerDoubling));
    this.buckets[bucket] = (this.buckets[bucket] ?? 0) + 1;
    this.count += 1;
    if (ms > this.longestMs) this.longestMs = ms;
  }

  percentileMs(percent: number): number {
    let remaining = Math.ceil((this.count * percent) / 100);
    const bucket = this.buckets.findIndex((count) => {
      remaining -= count;
      return remaining <= 0;
    });
    return Math.min(this.longestMs, leastMs * 2 ** (bucket / bucketsPerDoubling));
  }
}

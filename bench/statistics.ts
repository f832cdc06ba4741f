/** In milliseconds since 1970, the only clock that Node.js and Java processes share. */
export interface Window {
  readonly fromMs: number;
  readonly toMs: number;
}

/** Completed calls in the order of their end, as columns, which load the garbage collector least. */
export interface Calls {
  readonly endedAtMs: number[];
  readonly latencyMs: number[];
}

export interface Summary {
  readonly calls: number;
  readonly p50Ms: number;
  readonly p99Ms: number;
  readonly longestGapMs: number;
}

export function median(figures: readonly number[]): number {
  const sorted = Float64Array.from(figures).sort();
  const middle = (sorted.length - 1) / 2;
  return ((sorted[Math.floor(middle)] ?? Number.NaN) + (sorted[Math.ceil(middle)] ?? Number.NaN)) / 2;
}

export function percentile(sorted: ArrayLike<number>, percent: number): number {
  return sorted[Math.ceil((sorted.length * percent) / 100) - 1] ?? Number.NaN;
}

/** Of the calls that ended in the window. A gap that outlasts the window counts in full. */
export function summarise({ endedAtMs, latencyMs }: Calls, { fromMs, toMs }: Window): Summary {
  const latencies: number[] = [];
  let previousMs = fromMs;
  let longestGapMs = 0;
  for (const [index, endMs] of endedAtMs.entries()) {
    if (endMs < fromMs) continue;
    longestGapMs = Math.max(longestGapMs, endMs - previousMs);
    previousMs = Math.max(previousMs, endMs);
    if (endMs >= toMs) break;
    latencies.push(latencyMs[index] ?? Number.NaN);
  }
  const sorted = Float64Array.from(latencies).sort();
  return {
    calls: sorted.length,
    p50Ms: percentile(sorted, 50),
    p99Ms: percentile(sorted, 99),
    longestGapMs: Math.max(longestGapMs, toMs - previousMs),
  };
}

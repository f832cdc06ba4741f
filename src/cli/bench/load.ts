import type { Kv } from "../../client/kv.js";
import { Latencies } from "./latencies.js";

export interface Load {
  readonly keys: readonly string[];
  readonly value: string;
  readonly inFlight: number;
  readonly seconds: number;
  /** Ends the load early. Calls under way still complete. */
  readonly signal: AbortSignal;
}

export interface Measurement {
  readonly inFlight: number;
  readonly calls: number;
  readonly seconds: number;
  readonly callsPerSecond: number;
  readonly p50Ms: number;
  readonly p99Ms: number;
  readonly longestMs: number;
}

/** Keeps `inFlight` puts under way. Every call that starts is measured, so that no outage goes unseen. */
export async function measure(
  kv: Kv,
  { keys, value, inFlight, seconds, signal }: Load,
): Promise<Measurement> {
  const latencies = new Latencies();
  const startedAt = performance.now();
  let endAt = startedAt + seconds * 1000;
  const end = (): void => {
    endAt = 0;
  };
  let issued = 0;
  const putInTurn = async (): Promise<void> => {
    let sentAt = performance.now();
    do {
      await kv.put(keys[issued++ % keys.length] ?? "", value);
      const now = performance.now();
      latencies.record(now - sentAt);
      sentAt = now;
    } while (sentAt < endAt);
  };

  signal.addEventListener("abort", end);
  try {
    await Promise.all(Array.from({ length: inFlight }, putInTurn));
  } finally {
    end();
    signal.removeEventListener("abort", end);
  }
  const elapsedSeconds = (performance.now() - startedAt) / 1000;
  return {
    inFlight,
    calls: latencies.count,
    seconds: rounded(elapsedSeconds),
    callsPerSecond: rounded(latencies.count / elapsedSeconds),
    p50Ms: rounded(latencies.percentileMs(50)),
    p99Ms: rounded(latencies.percentileMs(99)),
    longestMs: rounded(latencies.longestMs),
  };
}

export function rounded(figure: number): number {
  return Number(figure.toFixed(3));
}

import { randomBytes, randomInt } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { limits, MiB } from "../../dist/limits.js";
import { ClosedLoop } from "../load/closed-loop.ts";
import { keyBytes } from "../load/keys.ts";
import type { ProbedCluster } from "./cluster.ts";

export const valueBytes = 100;
export const putsInFlight = 256;
export const putsPerTransaction = 500;
const transactionsInFlight = 8;
const leadInMs = 300;

export interface Turn {
  readonly putsPerSecond: number;
  readonly p99Ms: number;
}

const keyAt = (index: number): string => String(index).padStart(keyBytes, "0");

/** Single puts, to random keys of the whole set. */
export async function putFor(
  { client, keys }: ProbedCluster,
  seconds: number,
  inFlight = putsInFlight,
): Promise<Turn> {
  const value = randomBytes(valueBytes);
  const loop = new ClosedLoop([() => client.kv.put(keyAt(randomInt(keys)), value)], inFlight);
  loop.resume();
  await sleep(leadInMs);
  const fromMs = Date.now();
  await sleep(seconds * 1000);
  const toMs = Date.now();
  const { calls, p99Ms } = await loop.finish({ fromMs, toMs });
  return { putsPerSecond: (calls * 1000) / (toMs - fromMs), p99Ms };
}

/** Makes `count` puts, many to a transaction. `indexOf` gives the key of each. */
export async function putInBulk(
  { client }: ProbedCluster,
  count: number,
  indexOf: (put: number) => number,
): Promise<void> {
  let next = 0;
  const callInTurn = async (): Promise<void> => {
    while (next < count) {
      const value = randomBytes(valueBytes);
      const length = Math.min(putsPerTransaction, count - next);
      const success = Array.from({ length }, () => ({
        type: "put" as const,
        key: keyAt(indexOf(next++)),
        value,
      }));
      await client.kv.txn({ success });
    }
  };
  await Promise.all(Array.from({ length: transactionsInFlight }, callInTurn));
}

/** Writes so much that the logs are cut past all that came before, and leaves no key behind. */
export async function outrunLogs({ client }: ProbedCluster): Promise<void> {
  const filler = randomBytes(MiB / 2);
  for (let bytes = 0; bytes < 3 * limits.logSegmentBytes; bytes += filler.length)
    await client.kv.put("filler", filler);
  await client.kv.delete("filler");
  await client.call("parsimony.checkpoint");
}

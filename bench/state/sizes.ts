/** Clusters that differ only in how many keys they hold, side by side. */
import { randomInt } from "node:crypto";
import { keyBytes } from "../load/keys.ts";
import { median } from "../statistics.ts";
import { ProbedCluster } from "./cluster.ts";
import { outrunLogs, putFor, putInBulk, type Turn, valueBytes } from "./writes.ts";

export const sizeParts = ["rate", "checkpoints", "heap", "restart", "missed", "transfer"] as const;
export type SizePart = (typeof sizeParts)[number];

export interface Timing {
  readonly turns: number;
  readonly turnSeconds: number;
  readonly warmUpSeconds: number;
}

export type Figure =
  | "putsPerSecond"
  | "p99Ms"
  | "p99WithoutMs"
  | "putsPerSecondWithout"
  | "loneP99Ms"
  | "loneP99WithoutMs"
  | "heapMiB"
  | "anonymousMiB"
  | "diskMiB"
  | "restartSeconds"
  | "missedBytes"
  | "transferSeconds"
  | "transferBytes";

export interface SizeResult {
  readonly keys: number;
  /** Of keys and values alone. */
  readonly stateBytes: number;
  /** One for each turn. */
  readonly samples: Partial<Record<Figure, number[]>>;
}

type Sample = Partial<Record<Figure, number>>;

export function figureOf(result: SizeResult | undefined, name: Figure): number {
  return median(result?.samples[name] ?? []);
}

export async function measureSizes(
  sizes: readonly number[],
  parts: readonly SizePart[],
  { turns, turnSeconds, warmUpSeconds }: Timing,
): Promise<SizeResult[]> {
  const entrants: { cluster: ProbedCluster; result: SizeResult }[] = [];
  for (const keys of sizes) {
    console.error(`Filling a cluster with ${keys} keys.`);
    const cluster = await ProbedCluster.found(keys);
    await putInBulk(cluster, keys, (put) => put);
    await putFor(cluster, warmUpSeconds);
    await cluster.settle();
    entrants.push({ cluster, result: { keys, stateBytes: keys * (keyBytes + valueBytes), samples: {} } });
  }

  const alternate = async (
    rounds: number,
    take: (cluster: ProbedCluster) => Promise<Sample>,
  ): Promise<void> => {
    for (let round = 0; round < rounds; round++) {
      for (const { cluster, result } of entrants) {
        const sample = await take(cluster);
        await cluster.settle();
        console.error(`${cluster.keys} keys: ${JSON.stringify(sample)}`);
        for (const [name, value] of Object.entries(sample) as [Figure, number][])
          result.samples[name] = [...(result.samples[name] ?? []), value];
      }
    }
  };
  const turnWithout = async (cluster: ProbedCluster): Promise<Sample> => {
    const turn: Turn = await cluster.withoutCheckpoints(() => putFor(cluster, turnSeconds));
    return { p99WithoutMs: turn.p99Ms, putsPerSecondWithout: turn.putsPerSecond };
  };

  // First, since what piles up without checkpoints would count as memory.
  if (parts.includes("heap")) await alternate(1, measureMemory);
  if (parts.includes("rate") || parts.includes("checkpoints"))
    await alternate(turns, (cluster) => putFor(cluster, turnSeconds));
  if (parts.includes("checkpoints")) {
    await alternate(turns, async (cluster) => ({
      loneP99Ms: (await putFor(cluster, turnSeconds / 2, 1)).p99Ms,
      loneP99WithoutMs: (await cluster.withoutCheckpoints(() => putFor(cluster, turnSeconds / 2, 1))).p99Ms,
    }));
  }
  if (parts.includes("restart")) await alternate(turns, restart);
  if (parts.includes("missed")) await alternate(1, missOnePercent);
  if (parts.includes("transfer")) await alternate(1, transferAll);
  // Last, since saving all that has piled up leaves the store slow for a while.
  if (parts.includes("checkpoints")) await alternate(1, turnWithout);
  await Promise.all(entrants.map(({ cluster }) => cluster.close()));
  return entrants.map(({ result }) => result);
}

async function measureMemory(cluster: ProbedCluster): Promise<Sample> {
  return {
    heapMiB: await cluster.heapMiB(),
    anonymousMiB: cluster.anonymousMiB(),
    diskMiB: cluster.diskMiB(),
  };
}

async function restart(cluster: ProbedCluster): Promise<Sample> {
  const name = await cluster.killFollower();
  const startedAt = performance.now();
  await cluster.start(name);
  return { restartSeconds: (performance.now() - startedAt) / 1000 };
}

async function missOnePercent(cluster: ProbedCluster): Promise<Sample> {
  const name = await cluster.killFollower();
  const chosen = new Set<number>();
  while (chosen.size < cluster.keys / 100) chosen.add(randomInt(cluster.keys));
  const indices = [...chosen];
  await putInBulk(cluster, indices.length, (put) => indices[put] ?? 0);
  await outrunLogs(cluster);
  return { missedBytes: (await startAndFetch(cluster, name)).bytes };
}

async function transferAll(cluster: ProbedCluster): Promise<Sample> {
  await outrunLogs(cluster);
  const name = await cluster.killFollower();
  cluster.wipe(name);
  const { seconds, bytes } = await startAndFetch(cluster, name);
  return { transferSeconds: seconds, transferBytes: bytes };
}

/** By the replica's own log. */
async function startAndFetch(
  cluster: ProbedCluster,
  name: string,
): Promise<{ seconds: number; bytes: number }> {
  const server = await cluster.start(name);
  await server.printed(" bytes).");
  const [, from = ""] = /^(\S+) .* Fetching the state at/m.exec(server.output()) ?? [];
  const [, to = "", bytes] = /^(\S+) .* Fetched the state at .*\((\d+) bytes\)/m.exec(server.output()) ?? [];
  return { seconds: (Date.parse(to) - Date.parse(from)) / 1000, bytes: Number(bytes) };
}

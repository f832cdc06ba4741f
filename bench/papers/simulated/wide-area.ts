import type { Client } from "../../../dist/index.js";
import type { LaneName } from "../../../dist/membership/settings.js";
import type { Cluster } from "../../../dist/simulator/cluster.js";
import { buildCluster } from "../../../dist/simulator/simulate.js";
import type { NetworkConditions } from "../../../dist/simulator/wire.js";
import { percentile } from "../../statistics.ts";

export interface Situation {
  readonly title: string;
  readonly network: Partial<NetworkConditions>;
  readonly deadReplica?: string;
}

export interface Latency {
  readonly p50Ms: number;
  readonly p99Ms: number;
}

export type LeaderFault = "killed" | "frozen";

const wideArea = { delayMs: [40, 60] } as const;

export const situations: readonly Situation[] = [
  { title: "No fault", network: wideArea },
  { title: "A dead follower", network: wideArea, deadReplica: "r3" },
  { title: "1% of messages lost", network: { ...wideArea, loss: 0.01 } },
  { title: "300 ms round trips", network: { delayMs: [140, 160] } },
];

/** Lets the replicas measure their round trips, from which their timeouts follow. */
const settlingMs = 5000;
/** Enough to outlast those that were past the leader when it failed. */
const callsAfterFault = 3;

export function measureLatency(
  lane: LaneName,
  { network, deadReplica }: Situation,
  calls: number,
): Promise<{ put: Latency; read: Latency }> {
  return onCluster(lane, 1, network, async (cluster, client) => {
    if (deadReplica) cluster.crash(deadReplica);
    const put = await timeEach(cluster, calls, () => client.kv.put("key", "value"));
    const read = await timeEach(cluster, calls, () => client.kv.get("key"));
    return { put: latencyOf(put), read: latencyOf(read) };
  });
}

/** The longest that a put takes, in milliseconds, when the leader fails at a seeded moment during one. */
export function measureOutage(lane: LaneName, fault: LeaderFault, seed: number): Promise<number> {
  return onCluster(lane, seed, wideArea, async (cluster, client) => {
    const { timeline, random } = cluster.world;
    const put = (): Promise<unknown> => client.kv.put("key", "value");
    const [usualMs = 0] = await timeEach(cluster, 1, put);
    // In a lane without a leader, any replica serves.
    const leader = (await client.status()).leader ?? "r0";
    timeline.after(random.between(0, usualMs), () =>
      fault === "killed" ? cluster.crash(leader) : cluster.machine(leader).process?.freeze(),
    );
    return Math.max(...(await timeEach(cluster, callsAfterFault, put)));
  });
}

async function onCluster<Result>(
  lane: LaneName,
  seed: number,
  network: Partial<NetworkConditions>,
  measure: (cluster: Cluster, client: Client) => Promise<Result>,
): Promise<Result> {
  const cluster = buildCluster({ ordering: lane, seed });
  cluster.setNetwork(network);
  for (const machine of cluster.machines.values()) machine.start();
  try {
    await cluster.advance(settlingMs);
    const client = await cluster.client();
    await client.kv.put("key", "value");
    return await measure(cluster, client);
  } finally {
    await cluster.close();
  }
}

async function timeEach(cluster: Cluster, calls: number, call: () => Promise<unknown>): Promise<number[]> {
  const { timeline } = cluster.world;
  const timesMs: number[] = [];
  while (timesMs.length < calls) {
    const sentAt = timeline.now;
    await call();
    timesMs.push(timeline.now - sentAt);
  }
  return timesMs;
}

function latencyOf(timesMs: readonly number[]): Latency {
  const sorted = Float64Array.from(timesMs).sort();
  return { p50Ms: percentile(sorted, 50), p99Ms: percentile(sorted, 99) };
}

import type { Client } from "../../../dist/index.js";
import type { LaneName } from "../../../dist/membership/settings.js";
import { tickMs } from "../../../dist/ordering/orderer.js";
import type { Cluster } from "../../../dist/simulator/cluster.js";
import { buildCluster } from "../../../dist/simulator/simulate.js";
import { Meter, type Work, workFrom } from "./meter.ts";

export interface LaneCounts {
  readonly lane: LaneName;
  readonly replicas: number;
  /** From the client's send to delivery at the last replica. */
  readonly steps: number;
  readonly perLoneCall: Work;
  readonly perSlot: Work;
  /** Checkpoints, and what timers cause between calls. */
  readonly upkeepPerSecond: Work;
}

/** So short that a whole stream of slots fits between two ticks, and nothing need be left out of a count. */
const stepMs = 0.01;
/** Long enough for a round of agreement, and for what replicas still say after it. */
const stepsUntilSilence = 500;
/** Spans the ticks between two heartbeats, so that upkeep includes one. */
const loneCalls = 8;
/** The mac lane signs one slot in this many, so a stream of any other length would be biased. */
const streamSlots = 32;
/** A round costs as much to simulate as hundreds of slots. */
const streamRounds = 4;
const slotsBeforeSteady = 2;
/** One connection has too few requests under way to fill every slot. */
const streamConnections = 4;

export async function countLane(lane: LaneName, replicas: number): Promise<LaneCounts> {
  const cluster = buildCluster({ ordering: lane, replicas });
  const meter = new Meter(cluster.world);
  cluster.setNetwork({ delayMs: [stepMs, stepMs] });
  cluster.world.diskDelayMs = [0, 0];
  for (const machine of cluster.machines.values()) machine.start();
  try {
    await cluster.advance(tickMs / 2);
    const client = await cluster.client();
    const clients = [client];
    while (clients.length < streamConnections) clients.push(await cluster.client());
    await Promise.all(clients.map(put));
    await cluster.advance(tickMs);

    const lone = await countLoneCalls(cluster, meter, client);
    const perSlot = await countStream(cluster, meter, clients, lane === "async" ? streamRounds : streamSlots);
    return { lane, replicas, ...lone, perSlot };
  } finally {
    await cluster.close();
  }
}

function put(client: Client): Promise<unknown> {
  return client.kv.put("key", "value");
}

/** One call between each two ticks, so that what happens between the calls is upkeep. */
async function countLoneCalls(
  cluster: Cluster,
  meter: Meter,
  client: Client,
): Promise<Pick<LaneCounts, "steps" | "perLoneCall" | "upkeepPerSecond">> {
  const { timeline } = cluster.world;
  let lastDeliveryAt = 0;
  for (const replica of cluster.replicas) {
    afterDelivery(cluster, replica, () => {
      lastDeliveryAt = timeline.now;
    });
  }

  let steps = 0;
  let callWork = workFrom(() => 0);
  const startedAt = timeline.now;
  const allWork = meter.start({ withCheckpoints: true });
  for (let call = 0; call < loneCalls; call++) {
    const sentAt = timeline.now;
    const soFar = meter.start();
    await put(client);
    await cluster.advance(stepsUntilSilence * stepMs);
    const work = soFar();
    callWork = workFrom((kind) => callWork[kind] + work[kind]);
    await cluster.settle();
    steps += Math.round((lastDeliveryAt - sentAt) / stepMs);
    await cluster.advance(sentAt + tickMs - timeline.now);
  }
  const total = allWork();
  const seconds = (timeline.now - startedAt) / 1000;
  return {
    steps: steps / loneCalls,
    perLoneCall: workFrom((kind) => callWork[kind] / loneCalls),
    upkeepPerSecond: workFrom((kind) => (total[kind] - callWork[kind]) / seconds),
  };
}

/** A call is sent at every step, so that no slot is empty and each is one delivery. */
async function countStream(
  cluster: Cluster,
  meter: Meter,
  clients: readonly Client[],
  slots: number,
): Promise<Work> {
  let deliveries = 0;
  let soFar = meter.start();
  let work = soFar();
  afterDelivery(cluster, "r0", () => {
    deliveries += 1;
    if (deliveries === slotsBeforeSteady) soFar = meter.start();
    if (deliveries === slotsBeforeSteady + slots) work = soFar();
  });

  const calls: Promise<unknown>[] = [];
  while (deliveries < slotsBeforeSteady + slots) {
    for (const client of clients) {
      calls.push(put(client));
      await cluster.advance(stepMs);
    }
  }
  await Promise.all(calls);
  return workFrom((kind) => work[kind] / slots);
}

function afterDelivery(cluster: Cluster, replica: string, action: () => void): void {
  const machine = cluster.machine(replica);
  const { onDelivery } = machine;
  machine.onDelivery = (delivery) => {
    onDelivery(delivery);
    action();
  };
}

import { onTestFinished } from "vitest";
import { startCluster } from "../../src/simulator/simulate.js";

export const tally = {
  name: "tally",
  commands: {
    add({ state }) {
      state.set("n", (state.get("n") ?? 0) + 1);
      return state.get("n");
    },
    ponder: ({ state }) => state.set("pondered", true),
  },
  queries: { read: ({ state }) => state.get("n") ?? 0, all: ({ state }) => state.list() },
};

/** A cluster that runs `tally`, and a client that has called it and knows its methods apart. */
export async function startTally(options = {}) {
  const cluster = await startCluster({ services: [tally], ...options });
  onTestFinished(() => cluster.close());
  const client = await cluster.client();
  await client.call("tally.add");
  await client.call("tally.read");
  await cluster.advance(1000);
  return { cluster, client, service: client.service("tally") };
}

/** How many calls each replica executes during the action, leaving out those that execute none. */
export async function executionsDuring(cluster, action) {
  const machines = [...cluster.machines.values()];
  const before = machines.map(({ processor }) => processor.executed);
  await action();
  await cluster.advance(1000);
  const counts = machines.map(({ name, processor }, index) => [name, processor.executed - before[index]]);
  return Object.fromEntries(counts.filter(([, count]) => count > 0));
}

export const each = (names, count) => Object.fromEntries(names.map((name) => [name, count]));

export const committeeOf = (cluster) => [...cluster.reports().values()][0].committee.toSorted();

export const faultsOf = async (client) =>
  (await client.status()).faults.map(
    ({ replica, kind, proven }) => `${replica} ${kind}${proven ? " proven" : ""}`,
  );

/** Calls of this method take so long on these replicas. */
export function slowDown(cluster, names, slowMethod, ms) {
  for (const name of names)
    cluster.machine(name).processor.callMs = ({ method }) => (method === slowMethod ? ms : 0);
}

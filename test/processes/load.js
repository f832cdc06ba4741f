/** Concurrent load on a cluster, and the checks with which every story ends. */
import { randomUUID } from "node:crypto";
import { fileURLToPath } from "node:url";
import { expect, onTestFailed } from "vitest";
import { until } from "../support/processes.js";

const clientCount = 3;
const callsInFlightPerCounter = 2;

export const fixture = (name) => fileURLToPath(new URL(`fixtures/${name}`, import.meta.url));
export const withTickets = ["--service", fixture("tickets.js")];
export const oneTo = (last) => Array.from({ length: last }, (_, index) => index + 1);
export const ascending = (numbers) => numbers.toSorted((a, b) => a - b);

/** Several clients that keep raising two fresh counters: one in the store, one in the tickets service. */
class Load {
  #name = randomUUID();
  #counters = [
    {
      raise: (client) => client.kv.incr(this.#name),
      read: (client) => client.kv.get(this.#name),
    },
    {
      raise: (client) => client.call("tickets.take", { queue: this.#name }),
      read: (client) => client.call("tickets.taken", { queue: this.#name }),
    },
  ];
  #callers = [];
  #failure;
  #stopping = false;

  constructor(clients) {
    this.clients = clients;
    [this.client] = clients;
    for (const client of clients) {
      for (const counter of this.#counters) {
        for (let i = 0; i < callsInFlightPerCounter; i++) this.#startCaller(client, counter);
      }
    }
  }

  #startCaller(client, counter) {
    const numbers = [];
    const keepCalling = async () => {
      do numbers.push(await counter.raise(client));
      while (!this.#stopping);
    };
    const ended = keepCalling().catch((error) => {
      this.#failure ??= error;
    });
    this.#callers.push({ counter, numbers, ended });
  }

  /** Waits until every caller has had answers to calls that it makes from now on. */
  async advances(calls = 5) {
    const goals = this.#callers.map(({ numbers }) => numbers.length + 1 + calls);
    await until(() => {
      if (this.#failure) throw this.#failure;
      return this.#callers.every(({ numbers }, index) => numbers.length >= goals[index]);
    }, "every caller to get further answers");
  }

  /** Lets the calls in flight complete. Each counter must have given out each of its numbers exactly once. */
  async finish() {
    this.#stopping = true;
    await Promise.all(this.#callers.map(({ ended }) => ended));
    if (this.#failure) throw this.#failure;
    for (const { numbers } of this.#callers) expect(numbers).toEqual(ascending(numbers));
    for (const counter of this.#counters) {
      const given = this.#callers.flatMap((caller) => (caller.counter === counter ? caller.numbers : []));
      expect(ascending(given)).toEqual(oneTo(given.length));
      expect(await counter.read(this.client)).toBe(given.length);
    }
  }
}

/**
 * Tells a story while clients call, then checks the counters and that the replicas agree. The story gets
 * the load, which has started but may have had no answer yet. A replica among `liars` may differ.
 */
export async function underLoad(cluster, story, { liars = [] } = {}) {
  onTestFailed(() => console.error(cluster.names.map((name) => cluster.log(name)).join("\n")));
  const clients = await Promise.all(oneTo(clientCount).map(() => cluster.connect({ timeoutMs: 45_000 })));
  try {
    const load = new Load(clients);
    await story(load);
    await load.advances();
    await load.finish();
    const correct = running(cluster).filter((name) => !liars.includes(name));
    const status = await converged(load.client, correct);
    const suspects = status.replicas.flatMap(({ name, suspects = [] }) =>
      liars.includes(name) ? [] : suspects,
    );
    // A member that a story kills or cuts off is rightly reported as late.
    const accused = [...status.faults, ...suspects].filter(({ kind }) => kind !== "late-result");
    expect(accused.filter(({ replica }) => !liars.includes(replica))).toEqual([]);
    return status;
  } finally {
    await Promise.all(clients.map((client) => client.close()));
  }
}

/** Starts whichever replicas an earlier story on a shared cluster has left down. */
export function startMissing(cluster) {
  const missing = cluster.names.filter((name) => cluster.process(name).result);
  return Promise.all(missing.map((name) => cluster.start(name)));
}

/** Throws for a replica that ended by itself, which would otherwise pass for one that the story killed. */
function running(cluster) {
  return cluster.names.filter((name) => {
    const { result } = cluster.process(name);
    if (result && result.signal !== "SIGKILL") throw new Error(`${name} has ended:\n${result.stderr}`);
    return result === undefined;
  });
}

/** Returns the first status that meets the condition. `timeoutMs` is the wait for silent replicas. */
export function statusWhen(client, condition, { timeoutMs } = {}) {
  let status;
  return until(
    async () => {
      status = await client.status({ timeoutMs });
      return condition(status) && status;
    },
    () => `${condition} in ${JSON.stringify(status, undefined, 2)}`,
  );
}

export const replicaIn = (status, name) => status.replicas.find((replica) => replica.name === name);

export const becomesVoter = (client, name) =>
  statusWhen(client, (status) => replicaIn(status, name).role === "voter");

/** Waits until these replicas are voters in one epoch, at one position, and checks that their states match. */
export async function converged(client, names) {
  const distinct = (status, field) => [...new Set(names.map((name) => replicaIn(status, name)[field]))];
  const status = await statusWhen(
    client,
    (status) =>
      distinct(status, "role").join() === "voter" &&
      distinct(status, "epoch").length === 1 &&
      distinct(status, "applied").length === 1,
  );
  expect(distinct(status, "digest")).toEqual([expect.any(String)]);
  return status;
}

/** Who leads and who follows, once the load runs and all replicas are voters in one epoch. With no leader, r0 stands in. */
export async function roles(load) {
  await load.advances();
  const status = await statusWhen(load.client, ({ epoch, leader, replicas }) =>
    // Without a leader, epochs pass too fast under load for all to be seen in one.
    replicas.every((replica) => replica.role === "voter" && (!leader || replica.epoch === epoch)),
  );
  const leader = status.leader ?? "r0";
  const followers = status.replicas.map(({ name }) => name).filter((name) => name !== leader);
  return { epoch: status.epoch, leader, followers };
}

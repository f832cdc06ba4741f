import { expect, test } from "vitest";
import { explore, SimulationFailure, simulate } from "../../src/testing.js";

test("200 seeds pass, over every size and every kind of faulty replica", { timeout: 240_000 }, async () => {
  const runs = await explore({ seed: 1, runs: 200 });
  expect(new Set(runs.map(({ replicas }) => replicas))).toEqual(new Set([1, 4, 5, 6, 7]));
  expect(new Set(runs.flatMap(({ faulty }) => Object.values(faulty)))).toEqual(
    new Set(["equivocator", "liar", "dead", "forgetful", "wrong clock"]),
  );
  const recoveryAlone = runs.filter(
    ({ hasty, replicas, delivered }) => hasty && replicas > 1 && delivered.lane === 0,
  );
  expect(recoveryAlone.length).toBeGreaterThan(2);
});

test("a seed replays its run exactly", async () => {
  const run = async () => {
    const lines = [];
    return { summaries: await explore({ seed: 1000, runs: 8, trace: (line) => lines.push(line) }), lines };
  };
  const first = await run();
  expect(await run()).toEqual(first);
  expect(new Set(first.summaries.map(({ digest }) => digest)).size).toBe(8);
});

test("a user's workload runs under faults, and its check at the end", async () => {
  const counter = {
    name: "counter",
    commands: {
      async add({ state }) {
        await new Promise((resolve) => setImmediate(resolve));
        state.set("n", (state.get("n") ?? 0) + 1);
      },
    },
    queries: { read: ({ state }) => state.get("n") },
  };
  const totals = [];
  await explore({
    services: [counter],
    runs: 5,
    async workload(cluster) {
      const client = await cluster.client("alice");
      for (let i = 0; i < 4; i++) await client.call("counter.add");
    },
    check: async (cluster) => void totals.push(await (await cluster.client()).call("counter.read")),
  });
  expect(totals).toEqual([4, 4, 4, 4, 4]);
});

test("a nondeterministic service fails, naming a seed that fails again", async () => {
  let calls = 0;
  const services = [{ name: "drift", commands: { write: ({ state }) => state.set("x", calls++) } }];
  const workload = async (cluster) => void (await (await cluster.client()).call("drift.write"));
  const failure = await explore({ services, workload, replicas: 4, seed: 30 }).catch((error) => error);
  expect(failure).toBeInstanceOf(SimulationFailure);
  expect(failure.message).toMatch(/^Seed 30 failed: agreement is violated/);
  const replay = explore({ services, workload, replicas: 4, seed: failure.seed, runs: 1 });
  await expect(replay).rejects.toThrow(failure.message);
});

test("a run that can make no progress fails", async () => {
  const workload = async (cluster) => {
    const client = await cluster.client();
    cluster.setNetwork({ loss: 1 });
    await client.kv.get("a");
  };
  await expect(explore({ workload, replicas: 4, seed: 2, runs: 1 })).rejects.toThrow(/progress is violated/);
});

test("simulate names a replica or service that is wrong, and ends waits when it is closed", async () => {
  await expect(simulate({ services: [{ name: "empty" }] })).rejects.toThrow(/services\[0\]/);
  await expect(simulate({ replicas: 0 })).rejects.toThrow(/from 1 to 64/);
  const cluster = await simulate();
  expect(() => cluster.crash("r9")).toThrow(/no replica "r9"/);
  const client = await cluster.client();
  await cluster.close();
  await expect(client.kv.get("a")).rejects.toMatchObject({ code: "CLOSED" });
});

import { expect, onTestFinished, test } from "vitest";
import { explore, SimulationFailure, simulate } from "../../src/testing.js";
import { Sandbox } from "../support/processes.js";
import { ledLanes } from "../support/stories.js";

test("200 seeds pass, over every size, lane and kind", { timeout: 480_000 }, async () => {
  const sandbox = new Sandbox();
  onTestFinished(() => sandbox.cleanup());
  const { status, stdout, stderr } = await sandbox.run(["sim", "--runs", "200", "--json"]);
  expect(status, stderr).toBe(0);
  const totals = JSON.parse(stdout);
  expect(totals.runsByKind).toEqual({
    long: 20,
    twins: 80,
    mutations: 40,
    clients: 20,
    forgeries: 20,
    coin: 20,
  });
  expect(Object.keys(totals.runsByReplicas)).toEqual(["1", "4", "5", "6", "7"]);
  expect(Object.keys(totals.runsByLane).sort()).toEqual(["async", "mac", "short", "signed"]);
  expect(totals.hastyRuns).toBeGreaterThan(0);
});

test("the totals do not depend on how many seeds run at once", async () => {
  const sandbox = new Sandbox();
  onTestFinished(() => sandbox.cleanup());
  const run = (jobs) => sandbox.run(["sim", "--kind", "forgeries", "--runs", "5", "--jobs", jobs]);
  const [alone, together] = await Promise.all([run("1"), run("3")]);
  expect(alone.stdout).toMatch(/^Seeds 7 to 47 passed/);
  expect(together.stdout).toBe(alone.stdout);
});

// Now and then a slot outruns even the hastiest complaint, so it takes several seeds to be sure of a run with none.
test.each(ledLanes)(
  "when every timer fires at once, the %s lane leaves all to recovery",
  async (ordering) => {
    let delivered;
    for (const seed of [26, 101, 33, 81, 11, 3, 102, 104]) {
      const [run] = await explore({ seed, runs: 1, replicas: 4, ordering });
      expect(run.hasty).toBe(true);
      ({ delivered } = run);
      if (delivered.lane === 0) break;
    }
    expect(delivered.lane).toBe(0);
  },
);

test("a seed replays its run exactly", async () => {
  const run = async () => {
    const lines = [];
    return { summaries: await explore({ seed: 49, runs: 3, trace: (line) => lines.push(line) }), lines };
  };
  const first = await run();
  expect(await run()).toEqual(first);
  expect(new Set(first.summaries.map(({ digest }) => digest)).size).toBe(3);
  expect(first.summaries.some(({ views, transfers }) => views > 1 && transfers > 0)).toBe(true);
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
    seed: 8,
    runs: 3,
    async workload(cluster) {
      const client = await cluster.client("alice");
      for (let i = 0; i < 4; i++) await client.call("counter.add");
    },
    check: async (cluster) => void totals.push(await (await cluster.client()).call("counter.read")),
  });
  expect(totals).toEqual([4, 4, 4]);
});

test("a nondeterministic service fails, naming a seed that fails again", async () => {
  let calls = 0;
  const services = [{ name: "drift", commands: { write: ({ state }) => state.set("x", calls++) } }];
  const workload = async (cluster) => void (await (await cluster.client()).call("drift.write"));
  const failure = await explore({ services, workload, replicas: 4, seed: 30 }).catch((error) => error);
  expect(failure).toBeInstanceOf(SimulationFailure);
  expect(failure.message).toMatch(/^Seed 30 failed: .*drift.write is not deterministic/);
  const replay = explore({ services, workload, replicas: 4, seed: failure.seed, runs: 1 });
  await expect(replay).rejects.toThrow(/^Seed 30 failed: .*drift.write is not deterministic/);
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
  await expect(simulate({ replica: 7 })).rejects.toThrow(/unknown field "replica"/);
  await expect(explore({ run: 7 })).rejects.toThrow(/unknown field "run"/);
  await expect(simulate({ replicas: 0 })).rejects.toThrow(/from 1 to 64/);
  const cluster = await simulate();
  expect(() => cluster.crash("r9")).toThrow(/no replica "r9"/);
  const client = await cluster.client();
  await cluster.close();
  await expect(client.kv.get("a")).rejects.toMatchObject({ code: "CLOSED" });
});

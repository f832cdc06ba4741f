import { describe, expect, test } from "vitest";
import { MiB } from "../../src/limits.js";
import { misexecute } from "../../src/simulator/misbehaviour.js";
import { failure, start, times } from "../client/fixtures.js";
import { inject, lanes } from "../support/stories.js";
import { committeeOf, each, executionsDuring, faultsOf, slowDown, startTally } from "./fixtures.js";

async function addInTurn(service, first, count) {
  for (let n = first; n < first + count; n++) expect(await service.add()).toBe(n);
}

test.each([
  [1, "committee", 1],
  [4, "committee", 2],
  [6, "committee", 2],
  [7, "committee", 3],
  [4, "all", 4],
])("of %i replicas with --execution %s, %i execute", async (replicas, execution, size) => {
  const { cluster, service } = await startTally({ replicas, execution });
  const executions = await executionsDuring(cluster, async () => {
    await addInTurn(service, 2, 3);
    expect(await Promise.all(times(20, () => service.add()))).toEqual(times(20, (index) => index + 5));
  });
  expect(executions).toEqual(each(cluster.replicas.slice(0, size), 23));
  await cluster.settle();
});

const failings = {
  "lies about a result": ["wrong-result", (cluster, name) => misexecute(cluster, name, "result")],
  "lies only about its writes": ["wrong-result", (cluster, name) => misexecute(cluster, name, "writes")],
  "goes mute": ["late-result", (cluster, name) => misexecute(cluster, name, "mute")],
  "is killed": ["late-result", (cluster, name) => cluster.crash(name)],
  "loses power unnoticed": ["late-result", (cluster, name) => cluster.crash(name, false)],
};

describe.each(lanes)("on the %s lane", (ordering) => {
  test.each(Object.keys(failings))("a member that %s is replaced, and two execute again", async (name) => {
    const [kind, fail] = failings[name];
    const { cluster, client, service } = await startTally({ ordering });
    fail(cluster, "r1");
    let next = 2;
    while (committeeOf(cluster).includes("r1") && next < 20) await addInTurn(service, next++, 1);
    await cluster.advance(1000);
    const committee = committeeOf(cluster);
    expect(committee).not.toContain("r1");
    expect(await faultsOf(client)).toEqual([`r1 ${kind}`]);
    expect(await executionsDuring(cluster, () => addInTurn(service, next, 5))).toEqual(each(committee, 5));
    expect(await service.read()).toBe(next + 4);
    await cluster.settle();
  });
});

test("two of seven that tell the same lie are both replaced", async () => {
  const { cluster, client, service } = await startTally({ replicas: 7 });
  for (const name of ["r0", "r2"]) misexecute(cluster, name, "writes");
  await addInTurn(service, 2, 3);
  await cluster.settle();
  expect(await faultsOf(client)).toEqual(["r0 wrong-result", "r2 wrong-result"]);
  const committee = committeeOf(cluster);
  expect(committee.filter((name) => ["r0", "r2"].includes(name))).toEqual([]);
  expect(await executionsDuring(cluster, () => addInTurn(service, 5, 2))).toEqual(each(committee, 2));
});

test("a member that is always a little late is replaced in the end", async () => {
  const { cluster, service } = await startTally();
  slowDown(cluster, ["r1"], "add", 2000);
  await addInTurn(service, 2, 20);
  expect(committeeOf(cluster)).not.toContain("r1");
});

test.each(lanes)(
  "on the %s lane a call of a minute changes no member, and holds up no kv call",
  async (ordering) => {
    const { cluster, client, service } = await startTally({ ordering });
    const other = await cluster.client("other");
    slowDown(cluster, ["r0", "r2", "r3"], "ponder", 55_000);
    slowDown(cluster, ["r1"], "ponder", 65_000);
    const executions = await executionsDuring(cluster, async () => {
      const began = cluster.now;
      const pondering = client.call("tally.ponder", undefined, { timeoutMs: 100_000 });
      for (let n = 1; n <= 4; n++) {
        await cluster.advance(10_000);
        expect(await other.kv.incr("n", 1, { timeoutMs: 500 })).toBe(n);
      }
      await pondering;
      expect(cluster.now - began).toBeGreaterThan(60_000);
    });
    expect(executions).toEqual({ r0: 1, r1: 1 });
    expect(committeeOf(cluster)).toEqual(["r0", "r1"]);
    expect(await faultsOf(client)).toEqual([]);
    expect(await service.add()).toBe(2);
  },
);

test.each(lanes)("on the %s lane all replicas may be killed in mid-audit", async (ordering) => {
  const { cluster, client, service } = await startTally({ ordering });
  misexecute(cluster, "r1", "result");
  slowDown(cluster, ["r2", "r3"], "add", 3000);
  const adding = service.add();
  await cluster.until(() => cluster.machine("r2").processor.executed > 0);
  for (const name of cluster.replicas) cluster.crash(name);
  for (const name of cluster.replicas) cluster.restart(name);
  expect(await adding).toBe(2);
  expect(await service.read()).toBe(2);
  expect(await faultsOf(client)).toContain("r1 wrong-result");
  await cluster.settle();
});

// Either pair's votes may be first in the log. Whichever is, all hold to it.
describe.each(lanes)("on the %s lane", (ordering) => {
  test.each([
    [["r0", "r1"], "committee"],
    [["r1", "r2"], "committee"],
    [["r0", "r3"], "all"],
  ])("%j overrun on a call that the others finish (%s)", async (overrunning, execution) => {
    const { cluster, service } = await startTally({ ordering, execution, callSeconds: 1 });
    slowDown(cluster, cluster.replicas, "ponder", 1000);
    slowDown(cluster, overrunning, "ponder", 5000);
    const [before, pondered, after] = await Promise.allSettled([
      service.add(),
      service.ponder(),
      service.add(),
    ]);
    expect([before.value, after.value]).toEqual([2, 3]);
    if (pondered.reason) expect(pondered.reason).toMatchObject({ code: "ABORTED", reason: "overrun" });
    const keys = (await service.all()).map(({ key }) => key);
    expect(keys).toEqual(pondered.reason ? ["n"] : ["n", "pondered"]);
    await cluster.settle();
  });
});

test.each(["committee", "all"])(
  "a call that differs everywhere is aborted alone, and nobody is blamed (%s)",
  async (execution) => {
    let drift = 0;
    const commands = {
      add: ({ state }) => state.set("n", (state.get("n") ?? 0) + 1),
      drift: ({ state }) => state.set("n", 100 + drift++),
    };
    const services = [{ name: "s", commands, queries: { read: ({ state }) => state.get("n") } }];
    const { cluster, client } = await start({ services, execution, checkDeterminism: false });
    const [, error] = await Promise.all([
      client.call("s.add"),
      failure(client.call("s.drift")),
      client.call("s.add"),
    ]);
    expect(error).toMatchObject({
      code: "ABORTED",
      reason: "nondeterministic",
      message: expect.stringContaining("s.drift"),
    });
    expect(await client.call("s.read")).toBe(2);
    expect(await faultsOf(client)).toEqual([]);
    await cluster.settle();
  },
);

test("writes that are too large for one vote reach the replicas that did not execute, past a liar", async () => {
  const fill = ({ state }, byte) => {
    for (const key of ["a", "b"]) state.set(key, new Uint8Array(MiB - 100).fill(byte));
  };
  const services = [
    { name: "s", commands: { fill }, queries: { last: ({ state }) => state.get("b").at(-1) } },
  ];
  const { cluster, client } = await start({ services, checkDeterminism: false });
  await client.call("s.fill", 1);
  expect(await client.call("s.last")).toBe(1);
  misexecute(cluster, "r0", "writes");
  await client.call("s.fill", 2);
  expect(await client.call("s.last")).toBe(2);
  await cluster.settle();
});

test("votes that were computed on the writes of an aborted call do not count", async () => {
  let drift = 0;
  const commands = {
    drift({ state }) {
      state.set("written", true);
      return drift++;
    },
    look: ({ state }) => state.has("written"),
  };
  const { cluster, client } = await start({ services: [{ name: "s", commands }], checkDeterminism: false });
  await client.call("s.look");
  slowDown(cluster, ["r2", "r3"], "drift", 3000);
  const drifting = failure(client.call("s.drift"));
  await cluster.advance(1000);
  expect(await client.call("s.look")).toBe(false);
  expect((await drifting).code).toBe("ABORTED");
});

test.each([
  ["a spell of answers that took ten minutes", 0],
  ["an old answer that keeps coming again", 300],
])("%s does not put off an audit for long", async (_name, repeats) => {
  const { cluster, service } = await startTally();
  const sentAt = cluster.now;
  await cluster.advance(600_000);
  misexecute(cluster, "r1", "mute");
  const answerLate = (later = 0) => {
    for (const to of cluster.replicas)
      for (const from of cluster.replicas)
        if (from !== to) inject(cluster, from, to, { type: "pong", sentAt: sentAt + later });
  };
  for (let later = 0; later < 20; later++) answerLate(later);
  for (let count = 1; count <= repeats; count++)
    cluster.world.timeline.after(100 * count, () => answerLate());
  expect(await service.add(undefined, { timeoutMs: 20_000 })).toBe(2);
});

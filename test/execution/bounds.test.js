import fc from "fast-check";
import { expect, test } from "vitest";
import { outcomeSchema, refusal, sizeOfOutcome } from "../../src/calls/outcome.js";
import { encode } from "../../src/codec/schema.js";
import { limits, MiB } from "../../src/limits.js";
import { epochs, start, times } from "../client/fixtures.js";

test("no outcome is larger than what it is charged, so a reply always fits its frame", () => {
  const text = fc
    .tuple(fc.constantFrom("a", "é", "語", "😀"), fc.nat(1200))
    .map(([unit, count]) => unit.repeat(count));
  const bytes = fc.constantFrom(0, 200, MiB).map((length) => new Uint8Array(length));
  const outcome = fc.oneof(
    fc
      .tuple(text, text, bytes)
      .map(([message, reason, data]) => refusal("ABORTED", message, { reason, data })),
    bytes.map((value) => ({ type: "result", value })),
  );
  fc.assert(
    fc.property(outcome, (made) => encode(outcomeSchema, made).length <= sizeOfOutcome(made)),
    { seed: 1, numRuns: 60 },
  );
});

test("small calls that write a great deal are spread over positions, in order", async () => {
  const value = new Uint8Array(MiB);
  const fill = (ctx) => {
    for (let index = 0; index < 15; index++) ctx.state.set(`k${index}`, value);
    ctx.state.set("count", (ctx.state.get("count") ?? 0) + 1);
    return ctx.state.get("count");
  };
  const { cluster, client } = await start({ replicas: 1, services: [{ name: "s", commands: { fill } }] });
  await client.kv.delete("k");
  const before = cluster.agreement.highestPosition;
  expect(await Promise.all(times(7, () => client.call("s.fill")))).toEqual([1, 2, 3, 4, 5, 6, 7]);
  expect(cluster.agreement.highestPosition - before).toBeGreaterThanOrEqual(3);
});

test("behind a slow handler the queue is bounded for each key, and a refused call never runs", async () => {
  const take = ({ state }) => state.set("taken", (state.get("taken") ?? 0) + 1);
  const service = {
    name: "s",
    commands: { wait() {}, take },
    queries: { taken: ({ state }) => state.get("taken") },
  };
  const { cluster, client } = await start({ replicas: 1, services: [service], checkDeterminism: false });
  cluster.machine("r0").processor.callMs = ({ method }) => (method === "wait" ? 900 : 0);
  const sessions = await Promise.all(times(22, () => cluster.client("greedy")));
  const modest = await cluster.client("modest");
  const slow = await cluster.client("greedy");
  // Beside another key's calls, the queue would fill too slowly.
  await cluster.advance(limits.demandMs);
  const waiting = slow.call("s.wait");
  await cluster.advance(20);
  const callsOf = (session) => times(3, () => session.call("s.take", new Uint8Array(MiB)));
  const calls = sessions.slice(1).flatMap(callsOf);
  // A session that has calls in the queue already waits for room. Only one that has none is refused.
  await cluster.advance(300);
  calls.push(...callsOf(sessions[0]));
  const settled = Promise.allSettled(calls);
  await cluster.advance(200);
  await Promise.all([waiting, modest.call("s.take")]);
  const refused = (await settled).flatMap(({ reason }) => reason?.code ?? []);
  expect(new Set(refused)).toEqual(new Set(["OVERLOADED"]));
  expect(await client.call("s.taken")).toBe(calls.length - refused.length + 1);
  expect(calls.length - refused.length).toBeLessThanOrEqual(limits.queueBytesPerKey / MiB);
});

test("while execution stalls ordering goes on, the backlog is bounded, and the leader stays", async () => {
  const { cluster } = await start();
  // One key alone is held to less than the bound on all.
  const others = await Promise.all(times(12, (index) => cluster.client(`key${index}`)));
  await Promise.all(others.map((each) => each.kv.delete("k")));
  await cluster.advance(limits.demandMs);
  const executors = cluster.replicas.map((name) => {
    const { replica, process } = cluster.machine(name);
    replica.term.executor.resume = () => {};
    process.schedule(20_000, () => {
      delete replica.term.executor.resume;
      replica.term.executor.resume();
    });
    return replica.term.executor;
  });

  const calls = [];
  for (const other of others) {
    calls.push(...times(4, () => other.kv.cas("k", 0, new Uint8Array(MiB))));
    await cluster.advance(100);
  }
  await cluster.advance(1000);
  for (const { backlogBytes } of executors) {
    expect(backlogBytes).toBeGreaterThan(limits.backlogBytes);
    expect(backlogBytes).toBeLessThan(limits.backlogBytes + 2 * limits.bytesInFlight);
  }
  // Spares the test the cost of hashing every envelope each time that it is sent again.
  cluster.cut(({ from }) => from.startsWith("client:"));
  expect(await Promise.all(calls)).toEqual(times(48, () => false));
  expect(epochs(cluster)).toEqual([0, 0, 0, 0]);
});

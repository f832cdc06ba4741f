/** Members and clients that know the rules of the queue, and play them. */
import { expect, test } from "vitest";
import { voteSchema } from "../../src/calls/request.js";
import { withEncoding } from "../../src/codec/schema.js";
import { limits } from "../../src/limits.js";
import { queueIn } from "../../src/services/queue.js";
import { callOf, HandMadeClient, register, times } from "../client/fixtures.js";
import { committeeOf, executionsDuring, faultsOf, slowDown, startTally } from "./fixtures.js";

const queueAt = (cluster, name) => queueIn(cluster.machine(name).replica.term.executor.state);

/** From now on the replica votes only what the test tells it to. By default, a vote is on the head. */
function takeOver(cluster, name) {
  const { worker, outbox } = cluster.machine(name).replica.term;
  cluster.byzantine.add(name);
  worker.voter.review = () => {};
  return (fields, attempt = 1000) => {
    const { step: first, chain: base } = queueAt(cluster, name);
    const vote = { first, base, effects: [Uint8Array.of(7)], tookMs: 0, busy: false, ...fields };
    outbox.add("forged", { type: "vote", attempt, vote: withEncoding(voteSchema, vote) });
  };
}

const foreseenBy = (cluster, name) => cluster.machine(name).replica.term.worker.forecast.steps;

test.each([
  ["stays silent", ["lie", "nothing"]],
  ["tells the truth", ["lie", "truth"]],
  ["had told the truth before", ["truth", "lie", "truth"]],
])("a member that takes back its lie, and %s, is still replaced", async (_name, plan) => {
  const { cluster, client, service } = await startTally();
  const vote = takeOver(cluster, "r1");
  slowDown(cluster, ["r0", "r2", "r3"], "add", 60);
  const adding = service.add();
  await cluster.until(() => foreseenBy(cluster, "r1").length > 0);
  const votes = { truth: { effects: [foreseenBy(cluster, "r1")[0].effect] }, nothing: { first: 1e9 } };
  for (const [index, what] of plan.entries()) vote(votes[what], 1000 + index);
  expect(await adding).toBe(2);
  expect(await faultsOf(client)).toEqual(["r1 wrong-result"]);
  expect(committeeOf(cluster)).not.toContain("r1");
});

test("a member cannot make another look late by saying that it has finished something else", async () => {
  const { cluster, client, service } = await startTally();
  const vote = takeOver(cluster, "r1");
  vote({ first: 1e9, tookMs: 4000 });
  slowDown(cluster, cluster.replicas, "ponder", 10_000);
  const executions = await executionsDuring(cluster, async () => {
    const pondering = service.ponder();
    await cluster.until(() => foreseenBy(cluster, "r1").length > 0);
    vote({ effects: [foreseenBy(cluster, "r1")[0].effect] });
    await pondering;
  });
  expect(await faultsOf(client)).toEqual([]);
  expect(executions).toEqual({ r0: 1, r1: 1 });
});

test("a member that votes on one call at a time cannot keep the others' votes from counting", async () => {
  const { cluster, service } = await startTally();
  const vote = takeOver(cluster, "r1");
  const adding = Promise.all(times(1000, () => service.add()));
  await cluster.until(() => foreseenBy(cluster, "r1").length === 1000);
  const { timeline } = cluster.world;
  for (const [index, { step, base, effect }] of foreseenBy(cluster, "r1").entries())
    timeline.after(index, () => vote({ first: step, base, effects: [effect] }));
  const began = cluster.now;
  expect((await adding).at(-1)).toBe(1001);
  expect(cluster.now - began).toBeLessThan(500);
});

test("a vote that begins below the head counts only if it was right up to there", async () => {
  const { cluster, client, service } = await startTally();
  const vote = takeOver(cluster, "r2");
  slowDown(cluster, cluster.replicas, "add", 1000);
  const adding = service.add();
  await cluster.advance(100);
  vote({ first: queueAt(cluster, "r2").step - 1, effects: [Uint8Array.of(7), Uint8Array.of(8)] });
  expect(await adding).toBe(2);
  expect(await faultsOf(client)).toEqual([]);
});

test("calls that need no handler take bounded memory ahead of the log, and bounded time in one position", async () => {
  const { cluster, service } = await startTally();
  const identity = await register(cluster, "greedy");
  const sessions = await Promise.all(times(6, () => new HandMadeClient(cluster, identity).open()));
  slowDown(cluster, ["r0"], "ponder", 20_000);
  slowDown(cluster, ["r1", "r2", "r3"], "ponder", 30_000);
  const count = limits.envelopeCalls;
  for (const session of sessions) {
    session.send(session.envelope(1, [callOf(session === sessions[0] ? "tally.ponder" : "tally.read")]));
    // An envelope may say that it holds calls, and hold none.
    for (let index = 0; index < 50; index++) session.send(session.envelope(2 + index * count, [], { count }));
    await cluster.advance(100);
  }
  await cluster.advance(20_000);
  expect(foreseenBy(cluster, "r0").length).toBeGreaterThan(1);
  expect(foreseenBy(cluster, "r0").length).toBeLessThan(200 * count);

  const { events, state } = cluster.machine("r2").replica.term.executor;
  const { executed } = events;
  const passed = [];
  let { step } = queueIn(state);
  events.executed = (...args) => {
    passed.push(queueIn(state).step - step);
    step = queueIn(state).step;
    executed(...args);
  };
  for (const each of sessions.toReversed()) {
    await cluster.advance(100);
    each.send(each.seal({ type: "close", session: each.session }));
  }
  await cluster.settle();
  expect(Math.max(...passed)).toBeLessThan(280 * count);
  expect(await service.add()).toBe(2);
});

test("a batch of many long calls starts no audit while they keep becoming final", async () => {
  const { cluster, service } = await startTally({ callSeconds: 2 });
  slowDown(cluster, cluster.replicas, "add", 1500);
  const executions = await executionsDuring(cluster, () => Promise.all(times(6, () => service.add())));
  expect(executions).toEqual({ r0: 6, r1: 6 });
});

test("a session whose call waits in the queue is not evicted as idle", async () => {
  const { cluster, client } = await startTally({ replicas: 1, callSeconds: 600 });
  slowDown(cluster, ["r0"], "add", 2 * limits.sessionIdleMs);
  const adding = client.call("tally.add", undefined, { timeoutMs: 600_000 });
  await cluster.advance(limits.sessionIdleMs + 1000);
  const others = await Promise.all(times(limits.sessionsKeptPerKey, () => cluster.client()));
  await Promise.all(others.map((other) => other.kv.delete("k")));
  expect(await adding).toBe(2);
});

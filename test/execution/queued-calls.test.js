/** What happens to a call between its delivery and its result. A slow call holds the head of the queue. */
import { expect, test } from "vitest";
import { codeOf, times } from "../client/fixtures.js";
import { committeeOf, faultsOf, slowDown, startTally } from "./fixtures.js";

/** r1 takes longer, so that r0 executes whatever follows ahead of the log. */
async function startBlocked() {
  const { cluster, client, service } = await startTally();
  const [one, two] = await Promise.all(times(2, () => cluster.client("ada")));
  for (const each of [one, two]) await each.call("tally.ponder");
  slowDown(cluster, cluster.replicas, "ponder", 3000);
  slowDown(cluster, ["r1"], "ponder", 5000);
  const pondering = service.ponder();
  await cluster.advance(100);
  const expectTally = async (count) => {
    await pondering;
    await cluster.settle();
    expect(await service.read()).toBe(count);
    expect(await faultsOf(client)).toEqual([]);
    expect(committeeOf(cluster)).toEqual(["r0", "r1"]);
  };
  return { cluster, admin: await cluster.client(), one, two, expectTally };
}

const keyed = { idempotencyKey: "k" };

test("a key that is used again while its first call is queued runs once", async () => {
  const { cluster, one, two, expectTally } = await startBlocked();
  const first = one.call("tally.add", undefined, keyed);
  await cluster.advance(100);
  const repeats = [one, two].map((each) => each.call("tally.add", undefined, keyed));
  const others = [codeOf(two.call("tally.add", 1, keyed)), two.call("tally.add")];
  expect(await Promise.all([first, ...repeats, ...others])).toEqual([2, 2, 2, "INVALID", 3]);
  await expectTally(3);
});

test("a call that is given up once a member has executed it never runs, and leaves its key free", async () => {
  const { one, expectTally } = await startBlocked();
  expect(await codeOf(one.call("tally.add", 1, { ...keyed, timeoutMs: 4000 }))).toBe("TIMEOUT");
  expect(await one.call("tally.add", 2, keyed)).toBe(2);
  await expectTally(2);
});

test("a queued call is denied if its client is revoked first", async () => {
  const { cluster, admin, one, expectTally } = await startBlocked();
  const code = codeOf(one.call("tally.add"));
  await cluster.advance(4000);
  await admin.call("parsimony.revokeClient", { name: "ada" });
  expect(await code).toBe("DENIED");
  await expectTally(1);
});

test("a session's kv calls keep their place among its queued calls, through a restart of all", async () => {
  const { cluster, admin, one } = await startBlocked();
  const calls = Promise.all([one.call("tally.add"), one.kv.incr("n"), one.call("tally.add")]);
  await cluster.advance(4000);
  expect(await admin.kv.get("n")).toBeUndefined();
  for (const name of cluster.replicas) cluster.crash(name);
  for (const name of cluster.replicas) cluster.restart(name);
  expect(await calls).toEqual([2, 1, 3]);
  await cluster.settle();
});

test("a repeat that was ordered in time is recalled, although its key expires while it is queued", async () => {
  const { cluster, client, service } = await startTally({ idempotencyHours: 2 / 3600 });
  const other = await cluster.client("other");
  expect(await service.add(undefined, keyed)).toBe(2);
  slowDown(cluster, cluster.replicas, "ponder", 5000);
  const calls = [service.ponder(), client.call("tally.add", undefined, keyed)];
  await cluster.advance(3000);
  await other.kv.put("a", 1, keyed);
  expect(await Promise.all(calls)).toEqual([undefined, 2]);
});

test("what a key has queued never runs once that key is replaced", async () => {
  const { cluster, client } = await startTally();
  const alice = await cluster.client("alice");
  await alice.call("tally.add");
  slowDown(cluster, cluster.replicas, "ponder", 2000);
  const pondering = client.call("tally.ponder");
  await cluster.advance(100);
  const stolen = alice.call("tally.add", undefined, { timeoutMs: 5000 }).catch(({ code }) => code);
  await cluster.advance(100);
  const { signingKey, tlsKey } = cluster.world.newIdentity("alice");
  await (await cluster.client()).call("parsimony.replaceClient", { name: "alice", signingKey, tlsKey });
  await pondering;
  expect(await stolen).toMatch(/TIMEOUT|EXPIRED/);
  expect(await client.call("tally.read")).toBe(2);
});

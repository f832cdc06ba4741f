import { expect, test } from "vitest";
import { limits, MiB } from "../../src/limits.js";
import {
  codeOf,
  failure,
  fromClients,
  HandMadeClient,
  journal,
  start,
  times,
  toClients,
} from "./fixtures.js";

const roughNetwork = { delayMs: [1, 30], loss: 0.1, repeats: 0.2, ordered: false };

test.each([1, 2, 3])(
  "commands run once and in the order issued on a rough network, seed %i",
  async (seed) => {
    const { cluster, client } = await start({ seed, services: [journal] });
    cluster.setNetwork(roughNetwork);
    const calls = [];
    for (let index = 0; index < 40; index++) {
      const timeoutMs = index % 3 === 0 ? cluster.world.random.between(0, 300) : Infinity;
      calls.push(client.call("journal.add", index, { timeoutMs }).catch(({ code }) => code));
      await cluster.advance(10);
    }
    const outcomes = await Promise.all(calls);
    await cluster.advance(5000);
    const entries = await client.call("journal.read", undefined, { timeoutMs: Infinity });
    expect(entries).toEqual([...new Set(entries)].sort((a, b) => a - b));
    for (const [index, outcome] of outcomes.entries()) {
      if (outcome !== "TIMEOUT") expect(entries[outcome - 1]).toBe(index);
    }
  },
);

test.each([
  ["in its session", 0],
  ["in the session that replaces it", limits.sessionIdleMs],
])("a call that timed out never runs after a later one %s", async (_name, pauseMs) => {
  const { cluster, client } = await start({ services: [journal] });
  await client.call("journal.add", "first");
  const delayed = [];
  cluster.cut((packet) => fromClients(packet) && delayed.push(packet));
  expect(await codeOf(client.call("journal.add", "late", { timeoutMs: 100 }))).toBe("TIMEOUT");
  await cluster.advance(pauseMs);
  cluster.heal();
  await client.call("journal.add", "second");

  const courier = new HandMadeClient(cluster, cluster.world.admin);
  for (const { to, bytes } of delayed) courier.send(bytes, [to]);
  await cluster.advance(3000);
  expect(await client.call("journal.read")).toEqual(["first", "second"]);
});

test("the same command sent twice runs twice, and one resent after lost replies runs once", async () => {
  const { cluster, client } = await start();
  expect(await Promise.all([client.kv.incr("k"), client.kv.incr("k")])).toEqual([1, 2]);
  cluster.cut(toClients);
  const third = client.kv.incr("k");
  await cluster.advance(5000);
  for (const replica of cluster.replicas) cluster.restart(replica);
  cluster.heal();
  expect(await third).toBe(3);
  expect(await client.kv.get("k")).toBe(3);
});

test("a client may connect while all replicas are down, and its calls wait", async () => {
  const { cluster } = await start();
  for (const replica of cluster.replicas) cluster.crash(replica);
  const call = (await cluster.client()).kv.incr("k");
  await cluster.advance(20_000);
  for (const replica of cluster.replicas) cluster.restart(replica);
  expect(await call).toBe(1);
});

test("TIMEOUT comes after 30 s by default, and says who answered, however long the trouble has lasted", async () => {
  const { cluster, client } = await start();
  await client.kv.delete("k");
  cluster.crash("r2");
  cluster.crash("r3", false);
  await cluster.advance(10);
  const startedAt = cluster.now;
  for (const timeoutMs of [undefined, 300, 300, 300]) {
    const { code, message } = await failure(client.kv.get("k", { timeoutMs }));
    expect(code).toBe("TIMEOUT");
    expect(message).toContain("answered: r0, r1. No answer from r2 (connection reset), r3 (silent).");
  }
  expect(cluster.now - startedAt).toBeCloseTo(30_900, -1);
});

test("a signal cancels the calls under it, and no others", async () => {
  const { client } = await start();
  const controller = new AbortController();
  const { signal } = controller;
  const cancelled = times(20, () => codeOf(client.kv.incr("k", { signal })));
  const kept = client.kv.incr("k");
  controller.abort();
  expect(new Set(await Promise.all(cancelled))).toEqual(new Set(["CANCELLED"]));
  expect(await codeOf(client.kv.incr("k", { signal }))).toBe("CANCELLED");
  expect(await kept).toBe(1);
});

test("closing ends every kind of wait, and refuses new ones", async () => {
  const { cluster, client } = await start();
  await client.kv.delete("k");
  cluster.cut(toClients);
  const waits = () => [client.kv.get("k"), client.kv.list().next(), client.status()].map(codeOf);
  const sent = waits();
  await cluster.advance(10);
  const queued = waits();
  await Promise.all([client.close(), client.close()]);
  const never = cluster.advance(60_000).then(() => "still waiting");
  expect(await Promise.race([Promise.all([...sent, ...queued, ...waits()]), never])).toEqual(
    times(9, () => "CLOSED"),
  );
  await never;
});

test("bad options and methods are refused before sending", async () => {
  const { cluster, client } = await start({ replicas: 1 });
  cluster.crash("r0");
  for (const options of [
    null,
    5,
    { timeout: 5 },
    { timeoutMs: -1 },
    { timeoutMs: NaN },
    { timeoutMs: "5" },
  ]) {
    expect(await codeOf(client.kv.get("k", options))).toBe("INVALID");
    expect(await codeOf(client.kv.list({}, options).next())).toBe("INVALID");
    expect(await codeOf(client.status(options))).toBe("INVALID");
  }
  for (const options of [{ signal: {} }, { signal: null }, { idempotencyKey: "" }, { idempotencyKey: 1 }]) {
    expect(await codeOf(client.kv.get("k", options))).toBe("INVALID");
  }
  expect(await codeOf(client.kv.get("k", { idempotencyKey: "é".repeat(129) }))).toBe("TOO_LARGE");
  expect(await codeOf(client.call())).toBe("INVALID");
  for (const method of ["", "kv", "kv.get.x", `kv.${"x".repeat(200)}`]) {
    expect(await codeOf(client.call(method))).toBe("UNKNOWN_METHOD");
  }
});

test("100 reads of 1 MiB at once all succeed", async () => {
  const { client } = await start({ replicas: 1 });
  await client.kv.put("k", new Uint8Array(MiB));
  const lengths = await Promise.all(
    times(100, async () => (await client.kv.get("k", { timeoutMs: 500 })).length),
  );
  expect(lengths).toEqual(times(100, () => MiB));
});

test("20,000 concurrent calls run in order", async () => {
  const { client } = await start();
  const counts = await Promise.all(times(20_000, () => client.kv.incr("k")));
  expect(counts.every((count, index) => count === index + 1)).toBe(true);
});

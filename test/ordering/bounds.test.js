import { describe, expect, test } from "vitest";
import { identify, signAsReplica, signRequest } from "../../src/calls/request.js";
import { limits } from "../../src/limits.js";
import { Pool } from "../../src/ordering/pool.js";
import { signStatement } from "../../src/ordering/recovery/statement.js";
import { StatementSet } from "../../src/ordering/recovery/statement-set.js";
import { startCluster } from "../../src/simulator/simulate.js";
import { inject, notaryOf, record, reportOf, warmClient } from "../support/stories.js";

const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));
const forged = (request) => ({ ...request, signature: new Uint8Array(64) });

describe.each(["forBatch", "forList"])("a pool's %s", (select) => {
  test("checks one bad signature of a client's many, and loses nobody else's request", async () => {
    const cluster = await startCluster({});
    const { view, crypto } = cluster.world;
    let checks = 0;
    const verify = (...check) => {
      checks += 1;
      return crypto.verify(...check);
    };
    const dropped = [];
    const pool = new Pool({ view, crypto: { ...crypto, verify } }, (request) => dropped.push(request));
    const add = (name, change = (request) => request) => {
      const { key } = cluster.world.admin;
      const body = { type: "open", client: key.publicKey, nonce: cluster.world.random.bytes(16) };
      const request = identify(change(signRequest(body, key, view, crypto)), crypto);
      pool.add(request, { kind: "client", name });
      return request;
    };

    const bad = times(100, () => add("mallory", forged));
    const good = add("alice");
    expect(pool[select]([])).toEqual([good]);
    expect(checks).toBe(2);
    expect(dropped).toEqual(bad);

    const later = add("mallory");
    expect(pool[select]([])).toEqual([good, later]);
  });
});

test("statements that are refused leave nothing behind", async () => {
  const cluster = await startCluster({});
  const [notary, liar] = [notaryOf(cluster, "r0"), notaryOf(cluster, "r3")];
  const faults = [];
  const effects = { fault: (_, kind) => faults.push(kind) };
  const statements = new StatementSet({ notary, effects, pool: new Pool(notary, () => {}) }, 0);
  const committed = { slot: 0, hash: new Uint8Array(32) };
  for (let after = 0; after < 10; after++) {
    const request = signAsReplica({ type: "nudge", after }, liar);
    const body = { replica: "r3", epoch: 0, committed, clock: 0, requests: [request, forged(request)] };
    statements.add("r3", signStatement(body, liar));
  }
  expect(faults).toEqual(times(10, () => "bad-statement"));
  const kept = Object.values(statements).filter((field) => field instanceof Map || field instanceof Set);
  expect(kept.flatMap((collection) => [...collection])).toEqual([]);
});

test("a peer that forwards more than one list holds has none of it kept", async () => {
  const cluster = await startCluster({});
  await warmClient(cluster);
  const proposals = record(cluster, { type: "proposal" });
  const piece = { type: "piece", digest: new Uint8Array(32), bytes: new Uint8Array(limits.voteBytes) };
  const requests = times(3, (index) => signAsReplica({ ...piece, index }, notaryOf(cluster, "r3")));
  inject(cluster, "r3", "r0", { type: "forward", position: 2 ** 40, requests });
  await cluster.advance(100);
  expect(proposals.length).toBe(0);
  expect(reportOf(cluster, "r0").faults).toEqual([
    { replica: "r3", kind: "malformed-message", proven: false },
  ]);
});

describe("after all replicas were suspended for an hour", () => {
  const holdsPing = (cluster) => {
    const pings = record(cluster, { type: "ping", from: "r3" });
    return () => pings.length > 0;
  };
  const holdsSync = (cluster) => () =>
    ["r1", "r2", "r3"].every((name) => cluster.machine(name).replica.journal.afterCurrent);

  test.each([
    ["a round trip", holdsPing],
    ["a sync", holdsSync],
  ])("in the middle of %s, a frozen leader is still replaced soon", async (_, holds) => {
    const cluster = await startCluster({});
    const client = await warmClient(cluster);
    const processes = cluster.replicas.map((name) => cluster.machine(name).process);
    cluster.setNetwork({ delayMs: [5, 5] });
    cluster.world.diskDelayMs = [5, 5];
    await client.kv.incr("n");
    // That one was a checkpoint. This one's last commit is written at the next tick.
    await client.kv.put("warm", false);
    await cluster.advance(20);
    const isHeld = holds(cluster);
    for (let ms = 0; ms < 2000 && !isHeld(); ms++) await cluster.advance(1);
    expect(isHeld()).toBeTruthy();

    for (const process of processes) process.freeze();
    await cluster.advance(3_600_000);
    for (const process of processes.slice(1)) process.thaw();
    await cluster.advance(1000);
    expect(await client.kv.incr("n", 1, { timeoutMs: 15_000 })).toBe(2);
  });
});

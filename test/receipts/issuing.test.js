import { describe, expect, onTestFinished, test, vi } from "vitest";
import { replySchema } from "../../src/calls/messages.js";
import { buildReceiptTree, receiptSubject, rootOf } from "../../src/calls/receipt-tree.js";
import { decode, encode } from "../../src/codec/schema.js";
import { encodeValue } from "../../src/codec/value.js";
import { nativeCrypto } from "../../src/crypto/native.js";
import { Notary } from "../../src/membership/notary.js";
import { laneNames } from "../../src/membership/settings.js";
import { misexecute } from "../../src/simulator/misbehaviour.js";
import { verifyReceipt } from "../../src/verify.js";
import { codeOf, journal, nested, start, times, toClients } from "../client/fixtures.js";
import { notaryOf } from "../support/stories.js";

const probe = { name: "probe", commands: { echo: (_, value) => value, now: (ctx) => ctx.now } };

async function startWith(options) {
  const { cluster, client } = await start({ services: [journal, probe], ...options });
  /** What the receipt proves, once it has been through a file. */
  const proven = async (call) => {
    const { result, receipt } = await call;
    const verified = verifyReceipt(JSON.parse(JSON.stringify(receipt)), cluster.world.cluster);
    expect(verified.result).toEqual(result);
    return verified;
  };
  return { cluster, client, proven, prove: (...call) => proven(client.callWithReceipt(...call)) };
}

/** Lists who has signed a root of receipts, from now on. */
function watchSigning() {
  const sign = vi.spyOn(Notary.prototype, "sign");
  onTestFinished(() => sign.mockRestore());
  return () =>
    sign.mock.calls
      .flatMap(([{ type }], i) => (type === "receipt" ? [sign.mock.contexts[i].self] : []))
      .sort();
}

test("every leaf's path leads to the root, whatever the size of the tree", () => {
  for (let size = 1; size <= 33; size++) {
    const leaves = times(size, (index) => nativeCrypto.hash(Uint8Array.of(index)));
    const { root, paths } = buildReceiptTree(leaves, nativeCrypto);
    expect(leaves.map((leaf, i) => rootOf(leaf, paths[i], nativeCrypto))).toEqual(times(size, () => root));
  }
});

test.each([...laneNames.map((ordering) => ({ ordering })), { execution: "all" }, { replicas: 1 }])(
  "commands, queries and kv get receipts, with %j",
  async (options) => {
    const { prove } = await startWith(options);
    let last = 0;
    for (const [method, args, result] of [
      ["journal.add", "a", 1],
      ["journal.read", undefined, ["a"]],
      ["kv.put", { key: "k", value: null }, { revision: 1 }],
      ["kv.get", { key: "k" }, null],
      ["kv.get", { key: "absent" }, undefined],
    ]) {
      const { position, ...rest } = await prove(method, args);
      expect(rest).toMatchObject({ client: "admin", method, args, result });
      expect(position).toBeGreaterThan(last);
      last = position;
    }
    const { now, result } = await prove("probe.now");
    expect(now).toBe(result);
  },
);

test("every kind of value, the deepest and the largest too, gets a receipt", async () => {
  const { prove } = await startWith();
  const odd = [-0, 1e21, 2 ** 53, -(2n ** 70n), "\u0000😀", { $bytes: "", ["__proto__"]: 1, 10: 1, 9: 1 }];
  const deepest = Array.from({ length: 64 }).reduce((inner) => [inner], Uint8Array.of(1));
  for (const value of [odd, deepest, "x".repeat(2 ** 20)]) await prove("probe.echo", value);
  await prove("kv.txn", { success: [{ type: "put", key: "k", value: nested(64) }] });
});

test("each call gets its own receipt, among calls that are refused, given up or do not ask", async () => {
  const { cluster, client, prove } = await startWith();
  await client.kv.put("warm", 1);
  const abort = new AbortController();
  const calls = [
    codeOf(client.callWithReceipt("kv.incr", { key: "k" }, { signal: abort.signal })),
    prove("kv.incr", { key: "other" }),
    codeOf(client.callWithReceipt("kv.get", { key: 5 })),
    client.call("journal.add", "a"),
    codeOf(client.callWithReceipt("journal.lose")),
    prove("journal.add", "b"),
    prove("kv.incr", { key: "other" }),
  ];
  await cluster.advance(0.01);
  abort.abort();
  expect(await Promise.all(calls)).toMatchObject([
    ...["CANCELLED", { result: 1 }, "INVALID", 1, "UNKNOWN_METHOD", { result: 2 }, { result: 2 }],
  ]);
  expect(await client.kv.get("k")).toBe(1);
});

test("each replica signs once for a batch, also if its replies are lost and sent again", async () => {
  const { cluster, proven } = await startWith();
  const clients = await Promise.all(times(6, (index) => cluster.client(`c${index}`)));
  await Promise.all(clients.map((client) => client.kv.incr("warm")));
  const signers = watchSigning();
  cluster.cut(toClients);
  const calls = clients.flatMap((client) =>
    times(4, () => proven(client.callWithReceipt("kv.incr", { key: "k" }))),
  );
  await cluster.advance(100);
  calls.push(proven(clients[0].callWithReceipt("kv.incr", { key: "k" })));
  await cluster.advance(5000);
  cluster.heal();

  const verified = await Promise.all(calls);
  expect(verified.map(({ result }) => result).sort((a, b) => a - b)).toEqual(times(25, (i) => i + 1));
  const batches = new Set(verified.map(({ position }) => position)).size;
  expect(batches).toBeLessThan(clients.length);
  expect(signers()).toEqual(cluster.replicas.flatMap((name) => times(batches, () => name)));
});

test("nothing is signed when nobody asks, or for a refusal", async () => {
  const { cluster, client } = await startWith();
  const signers = watchSigning();
  await Promise.all([client.kv.incr("k", 1, { idempotencyKey: "a" }), client.call("journal.add", "a")]);
  await Promise.all([client.kv.get("k"), client.call("journal.read")]);
  expect(await codeOf(client.callWithReceipt("kv.get", { key: 5 }))).toBe("INVALID");
  await cluster.settle();
  expect(signers()).toEqual([]);
});

test("nobody signs a result that is executed but not yet final", async () => {
  const { cluster, client, prove } = await startWith();
  await client.call("journal.add", "a");
  const signers = watchSigning();
  let executed = 0;
  for (const { processor } of cluster.machines.values()) {
    processor.callMs = () => 50;
    processor.distort = (_, execution) => {
      executed += 1;
      return execution;
    };
  }
  const call = prove("journal.add", "b");
  await cluster.advance(25);
  cluster.partition(["r0", "r1"]);
  await cluster.advance(5000);
  expect(executed).toBeGreaterThanOrEqual(2);
  expect(signers()).toEqual([]);
  cluster.heal();
  expect((await call).result).toBe(2);
});

test("a receipt holds nothing from which its neighbour could be guessed", async () => {
  const { client } = await startWith();
  const calls = times(2, () => client.callWithReceipt("kv.get", { key: "same" }));
  const [first, second] = (await Promise.all(calls)).map(({ receipt }) => receipt);
  expect(first.signatures).toEqual(second.signatures);
  expect(first.path).toEqual([{ side: "right", hash: expect.any(String) }]);
  // The calls are alike in all but their salts, and still their leaves differ.
  expect(first.path[0].hash).not.toBe(second.path[0].hash);
  expect(JSON.stringify(first)).not.toContain(second.salt);
});

describe("a lying replica", () => {
  const wrong = new Uint8Array(32);
  const onLeaves = (change) => (reply) => ({
    ...reply,
    receipts: { ...reply.receipts, leaves: reply.receipts.leaves.map((leaf) => ({ ...leaf, ...change })) },
  });
  const lies = {
    signature: (reply) => reply,
    path: onLeaves({ path: [{ side: "left", hash: wrong }] }),
    moment: onLeaves({ moment: { position: 1, now: 1 } }),
    root: (reply) => ({ ...reply, receipts: { ...reply.receipts, root: wrong } }),
    client: (reply) => ({ ...reply, receipts: { ...reply.receipts, client: "other" } }),
    result: (reply) => ({ ...reply, outcomes: [{ type: "result", value: encodeValue(-1, "result") }] }),
  };

  test.each([...Object.keys(lies), "none at all"])("that answers first never gets in: %s", async (what) => {
    const { cluster, client, proven } = await startWith();
    await client.kv.incr("k");
    let told = 0;
    cluster.machine("r0").tap.toClient = (bytes) => {
      const endorsed = decode(replySchema, bytes);
      if (endorsed.type !== "endorsed") return bytes;
      told += 1;
      if (!lies[what]) return endorsed.reply;
      const reply = lies[what](decode(replySchema, endorsed.reply));
      const root = what === "signature" ? wrong : reply.receipts.root;
      const signature = notaryOf(cluster, "r0").sign(receiptSubject(root));
      return encode(replySchema, { ...endorsed, reply: encode(replySchema, reply), signature });
    };
    cluster.cut((packet) => toClients(packet) && ["r2", "r3"].includes(packet.from));
    const call = client.callWithReceipt("kv.incr", { key: "k" });
    await cluster.advance(3000);
    cluster.heal();
    expect(told).toBeGreaterThan(1);
    expect((await proven(call)).result).toBe(2);
    expect((await call).receipt.signatures.map(({ signer }) => signer)).not.toContain("r0");
  });

  test("on the committee cannot get its result proven", async () => {
    const { cluster, prove } = await startWith();
    misexecute(cluster, "r0", "result");
    expect((await prove("journal.add", "a")).result).toBe(1);
  });
});

describe.each([
  ["kv.incr", { key: "k" }],
  ["journal.add", "a"],
])("%s", (method, args) => {
  test("gets its receipt after its replies were lost and every replica restarted", async () => {
    const { cluster, client, prove } = await startWith();
    await client.call(method, args);
    cluster.cut(toClients);
    const call = prove(method, args);
    await cluster.advance(2500);
    const restartedAt = cluster.now;
    for (const name of cluster.replicas) cluster.restart(name);
    cluster.heal();
    expect(await call).toMatchObject({ result: 2, now: expect.toSatisfy((now) => now < restartedAt) });
    await cluster.settle();
  });

  test("repeated under an idempotency key proves the first call, not a second one", async () => {
    const { cluster, client, prove } = await startWith();
    const options = { idempotencyKey: "once" };
    const [first, twin] = await Promise.all([prove(method, args, options), prove(method, args, options)]);
    expect(first).toMatchObject({ result: 1, ...options });
    expect(twin).toEqual(first);
    await cluster.advance(60_000);
    expect(await prove(method, args, options)).toEqual(first);
    const [, queued] = await Promise.all([client.call("probe.now"), prove(method, args, options)]);
    expect(queued).toEqual(first);
  });

  test("gets a receipt afterwards, under the idempotency key that it ran with", async () => {
    const { cluster, client, prove } = await startWith();
    await client.call(method, args, { idempotencyKey: "once" });
    const ranBy = cluster.now;
    await cluster.advance(60_000);
    const { result, now } = await prove(method, args, { idempotencyKey: "once" });
    expect(result).toBe(1);
    expect(now).toBeLessThanOrEqual(ranBy);
  });
});

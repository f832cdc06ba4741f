import { describe, expect, test } from "vitest";
import { answersSchema, clientMessageSchema, replySchema } from "../../src/calls/messages.js";
import { decode, encode } from "../../src/codec/schema.js";
import { encodeValue } from "../../src/codec/value.js";
import { laneNames } from "../../src/membership/settings.js";
import { codeOf, epochs, fromClients, journal, start, times } from "./fixtures.js";

/** The types of what clients send to r1 from now on. */
function sentByClients(cluster) {
  const types = [];
  cluster.world.wire.filters.add((packet) => {
    if (fromClients(packet) && packet.to === "r1") types.push(decode(clientMessageSchema, packet.bytes).type);
    return false;
  });
  return types;
}

const betweenReplicas = ({ from, to }) => !from.startsWith("client:") && !to.startsWith("client:");

/** Makes a replica answer every read with `value`, or not at all. */
function answerWith(cluster, name, value) {
  cluster.byzantine.add(name);
  cluster.machine(name).tap.toClient = (bytes) => {
    const reply = decode(replySchema, bytes);
    if (reply.type !== "answers") return bytes;
    if (value === undefined) return undefined;
    const outcome = { type: "result", value: encodeValue(value, "result") };
    return encode(replySchema, { ...reply, answers: encode(answersSchema, [{ type: "outcome", outcome }]) });
  };
}

describe.each(laneNames)("in the %s lane", (ordering) => {
  test("reads and queries take one round trip, share a message, and order nothing", async () => {
    const { cluster, client: writer } = await start({ ordering, services: [journal] });
    await Promise.all([writer.kv.put("a", 1), writer.call("journal.add", "x")]);
    await cluster.advance(1000);
    const client = await cluster.client();
    await cluster.advance(10);
    const positions = cluster.agreement.highestPosition;
    const sent = sentByClients(cluster);

    const startedAt = cluster.now;
    const results = await Promise.all([...times(100, () => client.kv.get("a")), client.call("journal.read")]);
    expect(cluster.now - startedAt).toBeLessThanOrEqual(3);
    expect(results).toEqual([...times(100, () => 1), ["x"]]);
    expect(sent).toEqual(["read"]);
    await cluster.advance(1000);
    expect(cluster.agreement.highestPosition).toBe(positions);
  });

  test("with one replica in the dark and another answering nothing, or something stale, reads are fresh", async () => {
    for (const lie of [undefined, 1]) {
      const { cluster, client } = await start({ ordering });
      await client.kv.put("a", 1);
      await cluster.settle();
      cluster.cut((packet) => betweenReplicas(packet) && packet.to === "r3");
      answerWith(cluster, "r0", lie);
      const reader = await cluster.client();
      for (let value = 2; value < 6; value++) {
        await client.kv.put("a", value);
        expect(await reader.kv.get("a")).toBe(value);
      }
    }
  });

  test("a read that races a write never goes back in time, wherever the write is cut short", async () => {
    // The write's messages stop at each moment in turn, which leaves some replicas with it and some without.
    for (let moment = 0; moment < (ordering === "async" ? 20 : 7); moment += 0.25) {
      const { cluster, client } = await start({ ordering, seed: 4 * moment });
      await client.kv.put("a", 1);
      await cluster.advance(1000);
      const reader = await cluster.client();
      // With the liar's help, one replica's delivery is enough for the write to be acknowledged.
      answerWith(cluster, "r1", 1);
      const before = cluster.agreement.highestPosition;
      const write = client.kv.put("a", 2);
      await cluster.advance(moment);
      cluster.cut(betweenReplicas);
      await cluster.advance(2);

      const delivered = cluster.agreement.highestPosition > before;
      const read = reader.kv.get("a");
      await cluster.advance(50);
      cluster.heal();
      expect(delivered ? [2] : [1, 2]).toContain(await read);
      await write;
    }
  });
});

test("a write to one key sends only the reads of that key to be ordered", async () => {
  const { cluster, client } = await start();
  await Promise.all([client.kv.put("hot", 1), client.kv.put("cold", 1)]);
  await cluster.settle();
  cluster.cut((packet) => betweenReplicas(packet) && packet.to === "r3");
  await client.kv.put("hot", 2);
  cluster.cut(({ from, to }) => from === "r2" && to.startsWith("client:"));
  const settled = [];
  await Promise.all(["hot", "cold"].map(async (key) => settled.push([key, await client.kv.get(key)])));
  expect(settled).toEqual([
    ["cold", 1],
    ["hot", 2],
  ]);
});

test("one liar, or one replica that is down or frozen, costs reads nothing", async () => {
  const faults = [
    (cluster) => answerWith(cluster, "r2", "wrong"),
    (cluster) => cluster.crash("r2"),
    (cluster) => cluster.machine("r2").process.freeze(),
  ];
  for (const fault of faults) {
    const { cluster, client } = await start();
    await client.kv.put("a", 1);
    await cluster.advance(1000);
    fault(cluster);
    const sent = sentByClients(cluster);
    for (let i = 0; i < 5; i++) expect(await client.kv.get("a")).toBe(1);
    expect(sent).toEqual(times(5, () => "read"));
  }
});

test("a learner answers no read", async () => {
  const { cluster, client } = await start();
  await client.kv.put("a", 1);
  await cluster.settle();
  cluster.wipe("r2");
  cluster.wipe("r3");
  cluster.cut(betweenReplicas);
  for (const name of ["r2", "r3"]) cluster.restart(name);
  // Two empty learners and one replica that has lost its state would be a quorum for "absent".
  answerWith(cluster, "r1", null);
  const answers = [];
  cluster.machine("r2").tap.toClient = (bytes) => void answers.push(decode(replySchema, bytes));
  expect(await codeOf(client.kv.get("a", { timeoutMs: 200 }))).toBe("TIMEOUT");
  expect(
    answers.filter(({ type }) => type === "answers").map((reply) => decode(answersSchema, reply.answers)),
  ).toEqual([[]]);
});

test("calls on one client see each other in the order issued, awaited or not, known methods or not", async () => {
  const { cluster } = await start({ services: [journal] });
  for (let pattern = 0; pattern < 64; pattern++) {
    const client = await cluster.client();
    const { length } = await (await cluster.client()).call("journal.read");
    const calls = [];
    const expected = [];
    for (let step = 0, added = length; step < 6; step++) {
      const isCommand = (pattern >> step) & 1;
      calls.push(
        isCommand
          ? client.call("journal.add", 0)
          : client.call("journal.read").then((entries) => entries.length),
      );
      expected.push(isCommand ? ++added : added);
      if ((pattern + step) % 3 === 0) await cluster.advance(0.3 * step);
    }
    expect(await Promise.all(calls)).toEqual(expected);
  }
});

test("a command is tried as a read only once, and never runs there", async () => {
  const { cluster, client } = await start({ services: [journal] });
  await client.kv.put("a", 1);
  const sent = sentByClients(cluster);
  for (let length = 1; length <= 3; length++) expect(await client.call("journal.add", 0)).toBe(length);
  expect(sent).toEqual(["read", "request", "request", "request"]);
});

test("reads obey allow-lists and revocation", async () => {
  const { cluster, client: admin } = await start({ services: [journal] });
  const alice = await cluster.client("alice", { allow: ["kv.get"] });
  expect(await alice.kv.get("a")).toBeUndefined();
  expect(await codeOf(alice.call("journal.read"))).toBe("DENIED");
  expect(await codeOf(alice.call("parsimony.listClients"))).toBe("DENIED");
  await admin.call("parsimony.revokeClient", { name: "alice" });
  expect(await codeOf(alice.kv.get("a"))).toBe("DENIED");
});

test("reads stay on the fast path at round trips of 300 ms", async () => {
  const { cluster, client } = await start();
  await cluster.advance(10);
  cluster.setNetwork({ delayMs: [140, 160] });
  const sent = sentByClients(cluster);
  for (let i = 0; i < 10; i++) await client.kv.get("a");
  expect(sent).toEqual(times(10, () => "read"));
  expect(epochs(cluster)).toEqual([0, 0, 0, 0]);
});

test("a command's first call never passes earlier reads, however many replicas these fail to reach", async () => {
  for (const missed of [["r0"], ["r0", "r1"], ["r0", "r1", "r2", "r3"]]) {
    const { cluster, client } = await start({ services: [journal] });
    await client.call("journal.read");
    cluster.cut((packet) => fromClients(packet) && missed.includes(packet.to));
    const read = client.call("journal.read");
    await cluster.advance(5);
    cluster.heal();
    expect(await Promise.all([read, client.call("journal.add", "x")])).toEqual([[], 1]);
  }
});

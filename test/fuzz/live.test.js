/** Mutated messages, fed to running replicas and clients. A replica that throws fails its simulation. */
import { expect, test } from "vitest";
import { callsSchema } from "../../src/calls/call.js";
import { clientMessageSchema, replySchema } from "../../src/calls/messages.js";
import { signAsReplica } from "../../src/calls/request.js";
import { decode, encode, tryDecode } from "../../src/codec/schema.js";
import { encodeValue } from "../../src/codec/value.js";
import { frameSchema } from "../../src/replica/frames.js";
import { Random } from "../../src/simulator/random.js";
import { HandMadeClient, journal, register, start, times } from "../client/fixtures.js";
import { framed, lanes, notaryOf } from "../support/stories.js";
import { mutatedBytes, mutatedJson, mutatedMessage, patience, scaled, seed } from "./fuzz.js";
import { callAround } from "./traffic.js";

function mutated(random, schema, bytes) {
  if (random.chance(0.2)) return mutatedBytes(random, [bytes]);
  return encode(schema, mutatedMessage(random, decode(schema, bytes)));
}

const seeds = (count) => times(scaled(count), (index) => 1000 * seed + index);

/** Whatever the faulty one has sent, each call has run once and the others agree. */
async function expectSound(cluster, client, rounds) {
  expect(await client.kv.get("n")).toBe(rounds);
  expect(await client.call("journal.read")).toHaveLength(2 * rounds);
  await cluster.settle();
}

test.each(seeds(3))(
  "a replica that follows each frame and reply with mutants, and signs mutants of its requests, harms nobody: seed %i",
  patience,
  async (seed) => {
    const random = new Random(seed);
    const { cluster, client } = await start({
      seed,
      ordering: lanes[seed % lanes.length],
      services: [journal],
    });
    cluster.timeoutMs = 600_000;
    const machine = cluster.machine("r3");
    cluster.byzantine.add("r3");
    let mutants = 0;
    const slip = (to, bytes) =>
      cluster.world.timeline.after(random.between(0, 2), () => {
        mutants += 1;
        const { replica } = cluster.machine(to);
        if (replica?.cancelTick) replica.gate.guard(() => replica.switchboard.receive("r3", bytes))();
      });
    const signedMutants = (requests) =>
      requests.flatMap(({ body }) => {
        if (body.value.replica !== "r3" || body.value.type === "rejoin") return [];
        const notary = machine.replica.term?.notary ?? notaryOf(cluster, "r3");
        return [signAsReplica(mutatedMessage(random, body.value), notary)];
      });
    // Answers to mutants are mutated in their turn, so each message may have less than one on average.
    machine.tap.toPeer = (to, bytes) => {
      const { message, view } = decode(frameSchema, bytes);
      if (random.chance(0.7)) slip(to, mutated(random, frameSchema, bytes));
      if (message?.type === "forward")
        slip(to, framed({ ...message, requests: signedMutants(message.requests) }, view));
      return bytes;
    };
    machine.tap.toClient = (bytes) => mutated(random, replySchema, bytes);

    await callAround(client);
    await client.call("parsimony.refreshKeys", {});
    await cluster.until(() => [...cluster.reports().values()].every(({ view }) => view > 0));
    cluster.restart("r0");
    await callAround(client);
    await expectSound(cluster, client, 2);
    expect(mutants).toBeGreaterThan(30);
  },
);

test.each(seeds(1))(
  "mutants of a client's messages, signed or not, harm nobody: seed %i",
  patience,
  async (seed) => {
    const random = new Random(seed);
    const { cluster, client } = await start({ seed, services: [journal] });
    const identity = await register(cluster, "mallory", ["kv.*", "journal.read"]);
    const compare = { key: "m", revision: 0 };
    const samples = Object.entries({
      "kv.put": { key: "m", value: [1] },
      "kv.incr": { key: "m2", by: 1 },
      "kv.get": { key: "m" },
      "kv.delete": { key: "m" },
      "kv.cas": { key: "m", expected: 1, next: 2 },
      "kv.list": { prefix: "m", after: "m", limit: 5 },
      "kv.txn": {
        compare: [compare],
        success: [{ type: "get", key: "m" }],
        failure: [{ type: "put", key: "m", value: 1 }],
      },
      "journal.read": null,
      "parsimony.addClient": { name: "m" },
    });
    const anyCall = () => {
      const [method, args] = random.pick(samples);
      const call = {
        method,
        args: encodeValue(args, "args"),
        idempotencyKey: random.chance(0.5) ? undefined : random.pick(["a", "b"]),
      };
      try {
        if (random.chance(0.5)) return { ...call, args: encodeValue(mutatedJson(random, args), "args") };
      } catch {
        // It is no value, which mutated bytes cover.
      }
      return mutatedMessage(random, call);
    };

    for (let round = 0; round < 5; round++) {
      const mallory = await new HandMadeClient(cluster, identity).open();
      const calls = times(50, anyCall);
      const read = encode(clientMessageSchema, { type: "read", id: 1, calls: encode(callsSchema, calls) });
      const others = [
        { type: "views", known: 0 },
        { type: "transfer", message: Uint8Array.of(1, 0, 0) },
      ];
      const messages = [
        mallory.envelope(1, calls),
        read,
        ...others.map((one) => encode(clientMessageSchema, one)),
      ];
      for (const message of messages) mallory.send(message);
      await cluster.until(() => Object.keys(mallory.outcomes).length === calls.length);

      const { body } = decode(clientMessageSchema, mallory.envelope(51, calls.slice(0, 3))).request;
      const mutants = [
        ...times(20, () => mallory.seal(mutatedMessage(random, body.value))),
        ...times(20, () => mutated(random, clientMessageSchema, random.pick(messages))),
      ];
      // The first that does not decode ends the connection.
      const decodes = (bytes) => Number(tryDecode(clientMessageSchema, bytes) !== undefined);
      for (const bytes of mutants.toSorted((a, b) => decodes(b) - decodes(a))) mallory.send(bytes);
      await cluster.advance(50);
    }
    await callAround(client);
    await expectSound(cluster, client, 1);
    expect([...cluster.reports().values()].flatMap(({ epoch, faults }) => [epoch, ...faults])).toEqual([
      0, 0, 0, 0,
    ]);
  },
);

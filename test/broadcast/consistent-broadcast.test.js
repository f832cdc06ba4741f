import { describe, expect, test } from "vitest";
import { broadcastMessageSchema, ConsistentBroadcast } from "../../src/broadcast/consistent-broadcast.js";
import { breaches, networks, ProtocolNetwork, range } from "../support/protocol-network.js";

const a = Uint8Array.of(1);
const b = Uint8Array.of(2);

function from(sender, isValid = () => true) {
  return {
    schema: broadcastMessageSchema,
    create: (instance, effects) => new ConsistentBroadcast(instance, sender, isValid, effects),
  };
}

function echoOf(instance, value) {
  return instance.notary.sign(instance.subject("broadcast-echo", value));
}

function proofOf(network, signers, value, place = (instance) => instance) {
  const echoes = signers.map((signer) => ({
    signer,
    signature: echoOf(place(network.instanceOf(signer)), value),
  }));
  return { type: "proof", proof: { value, echoes } };
}

const valuesOf = (replica) => replica.outputs.map(({ value }) => value);

describe.each([1, 4, 5, 6, 7])("%i replicas", (size) => {
  test.each(["mute", "babbling"])("a correct sender reaches everyone past %s replicas", (behaviour) => {
    for (const network of networks(5, { size, ...from("r0") })) {
      const invent = (_heard, name) =>
        network.random.pick([
          { type: "propose", value: b },
          { type: "echo", signature: echoOf(network.instanceOf(name), network.random.pick([a, b])) },
          proofOf(network, Array(network.view.quorum).fill(name), b),
        ]);
      if (behaviour === "babbling") network.babble(invent);
      network.correct[0].input(a);
      network.run();
      for (const replica of network.correct) expect(valuesOf(replica)).toEqual([a]);
      expect(breaches(network)).toEqual([]);
    }
  });
});

test.each([4, 5, 6, 7])(
  "a sender with two values gets a proof for at most one of %i replicas' echoes",
  (size) => {
    const sender = `r${size - 1}`;
    for (const network of networks(10, { size, ...from(sender) })) {
      for (const twin of network.twins()) if (twin.name === sender) twin.input(twin.side ? a : b);
      network.run();
      for (const { name } of network.correct) {
        for (const value of [a, b]) network.post(sender, name, { type: "propose", value });
      }
      network.run();
      expect(new Set(network.correct.flatMap(valuesOf).map(String)).size).toBeLessThanOrEqual(1);
      for (const replica of network.correct) expect(replica.sentOf("echo")).toHaveLength(1);
      expect(breaches(network)).toEqual([]);
    }
  },
);

test("an invalid value is echoed only once it turns valid, and once", () => {
  let valid = false;
  const network = new ProtocolNetwork({ size: 4, ...from("r0", () => valid) });
  const reconsider = () => {
    for (const { protocol } of network.correct) protocol.reconsider();
    network.run();
  };
  network.correct[0].input(a);
  network.run();
  reconsider();
  expect(network.correct.flatMap((replica) => replica.sentOf("echo"))).toEqual([]);

  valid = true;
  reconsider();
  reconsider();
  for (const replica of network.correct) {
    expect(replica.sentOf("echo")).toHaveLength(1);
    expect(valuesOf(replica)).toEqual([a]);
  }
});

test("anyone can hand on a proof, but not a short one, nor one from another run", () => {
  const network = new ProtocolNetwork({ size: 5, ...from("r4") });
  const [replica] = network.correct;
  const quorum = ["r1", "r2", "r3", "r4"];
  const good = proofOf(network, quorum, a);
  const bad = [
    proofOf(network, quorum.slice(1), a),
    proofOf(network, quorum, a, (instance) => instance.child("other")),
    { type: "proof", proof: { ...good.proof, value: b } },
  ];
  for (const message of bad) expect(replica.receive("r4", message)).toBe(false);
  expect(replica.faults).toEqual(bad.map(() => ({ replica: "r4", kind: "bad-certificate" })));
  expect(replica.receive("r1", good)).toBe(true);
  expect(valuesOf(replica)).toEqual([a]);
});

test("one sender gets at most a proposal, an echo and a proof accepted", () => {
  const network = new ProtocolNetwork({ size: 4, ...from("r0") });
  const [replica] = network.correct;
  replica.input(a);
  const flood = range(20).flatMap((i) => [
    { type: "propose", value: Uint8Array.of(i) },
    { type: "echo", signature: echoOf(network.instanceOf("r0"), a) },
    proofOf(network, ["r0", "r1", "r2"], a),
  ]);
  expect(flood.filter((message) => replica.receive("r0", message))).toHaveLength(3);
});

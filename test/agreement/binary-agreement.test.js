import { describe, expect, test } from "vitest";
import { BinaryAgreement, binaryMessageSchema } from "../../src/agreement/binary-agreement.js";
import { limits } from "../../src/limits.js";
import { breaches, networks, ProtocolNetwork, range } from "../support/protocol-network.js";
import { inventBinary } from "./inventions.js";

const binary = {
  schema: binaryMessageSchema,
  create: (instance, effects) => new BinaryAgreement(instance, effects),
};

const behaviours = {
  mute() {},
  twins(network) {
    for (const twin of network.twins()) twin.input(twin.side === 1);
  },
  babbling(network) {
    network.babble((heard, name) => inventBinary(network.random, network.instanceOf(name), heard));
  },
};

function decide(network, behaviour, inputOf) {
  behaviours[behaviour](network);
  for (const replica of network.correct) replica.input(inputOf(replica));
  network.run();
  expect(breaches(network)).toEqual([]);
  return network.correct.map(({ outputs }) => outputs[0]);
}

describe.each([4, 5, 6, 7])("%i replicas", (size) => {
  test.each(Object.keys(behaviours))("decide one bit from split inputs, beside %s replicas", (behaviour) => {
    let tossed = 0;
    for (const network of networks(15, { size, ...binary })) {
      const decisions = decide(network, behaviour, ({ side }) => side === 1);
      expect(decisions, `seed ${network.seed}`).toEqual(decisions.map(() => decisions[0] === true));
      if (network.correct.some((replica) => replica.sentOf("coin").length > 0)) tossed += 1;
    }
    if (behaviour !== "mute") expect(tossed).toBeGreaterThan(0);
  });
});

describe.each([1, 4, 5, 6, 7])("%i replicas", (size) => {
  test.each(Object.keys(behaviours))("decide their common input, beside %s replicas", (behaviour) => {
    for (const network of networks(10, { size, ...binary })) {
      const bit = network.seed % 2 === 1;
      expect(decide(network, behaviour, () => bit)).toEqual(network.correct.map(() => bit));
    }
  });
});

test.each([true, false])("a common input of %s needs no toss", (bit) => {
  for (const network of networks(5, { size: 4, ...binary })) {
    decide(network, "mute", () => bit);
    expect(network.correct.flatMap((replica) => replica.sentOf("coin"))).toEqual([]);
  }
});

test("a replica that has no input and hears only the decisions decides too", () => {
  const network = new ProtocolNetwork({ size: 4, allCorrect: true, ...binary });
  for (const replica of network.correct.slice(1)) replica.input(false);
  network.run(({ to, message }) => to !== "r0" || message.type === "decided");
  expect(network.correct[0].outputs).toEqual([false]);
});

describe("one replica of five, step by step", () => {
  function start(input) {
    const [replica] = new ProtocolNetwork({ size: 5, ...binary }).correct;
    replica.input(input);
    const hear = (senders, message) => senders.map((sender) => replica.receive(sender, message));
    return { replica, hear };
  }

  test("it repeats at t+1 estimates, accepts at 2t+1, and moves on at q choices of accepted bits", () => {
    const { replica, hear } = start(false);
    const estimate = { type: "estimate", round: 0, bit: true };
    const choice = { type: "choice", round: 0, bit: true };
    hear(["r1", "r1"], estimate);
    expect(replica.sentOf("estimate")).not.toContainEqual(estimate);
    hear(["r2"], estimate);
    expect(replica.sentOf("estimate")).toContainEqual(estimate);
    expect(replica.sentOf("choice")).toEqual([]);
    hear(["r3"], estimate);
    expect(replica.sentOf("choice")).toEqual([choice]);

    hear(["r4"], { ...choice, bit: false });
    hear(["r1", "r2", "r3", "r4"], choice);
    expect(replica.outputs).toEqual([]);
    hear(["r0"], choice);
    expect(replica.outputs).toEqual([true]);
  });

  test("it still repeats estimates in a round that it has left", () => {
    const { replica, hear } = start(false);
    hear(["r0", "r1", "r2"], { type: "estimate", round: 0, bit: false });
    hear(["r0", "r1", "r2", "r3"], { type: "choice", round: 0, bit: false });
    hear(["r3", "r4"], { type: "estimate", round: 0, bit: true });
    expect(replica.sentOf("estimate").map(({ round, bit }) => [round, bit])).toEqual([
      [0, false],
      [1, false],
      [0, true],
    ]);
  });

  test("having decided, it joins the next round when another replica starts it", () => {
    const { replica, hear } = start(true);
    const next = { type: "estimate", round: 1, bit: true };
    hear(["r0", "r1", "r2"], { type: "estimate", round: 0, bit: true });
    hear(["r0", "r1", "r2", "r3"], { type: "choice", round: 0, bit: true });
    expect(replica.sentOf("estimate")).not.toContainEqual(next);
    hear(["r1"], next);
    expect(replica.sentOf("estimate")).toContainEqual(next);
  });

  test("it releases its coin share only after q confirmations of accepted bits", () => {
    const { replica, hear } = start(true);
    for (const round of range(3)) {
      const bit = round > 0;
      hear(["r0", "r1", "r2"], { type: "estimate", round, bit });
      hear(["r0", "r1", "r2", "r3"], { type: "choice", round, bit });
    }
    const confirm = { type: "confirm", round: 2, bits: [true] };
    expect(replica.sentOf("confirm")).toEqual([confirm]);
    hear(["r0", "r1", "r2"], confirm);
    hear(["r4"], { ...confirm, bits: [true, false] });
    expect(replica.sentOf("coin")).toEqual([]);
    hear(["r3"], confirm);
    expect(replica.sentOf("coin")).toHaveLength(1);
  });

  test("it decides at t+1 decisions, and halts only at 2t+1", () => {
    const { replica, hear } = start(false);
    const decided = { type: "decided", bit: true };
    hear(["r1", "r1"], decided);
    expect(replica.outputs).toEqual([]);
    hear(["r2"], decided);
    expect(replica.outputs).toEqual([true]);
    expect(hear(["r3", "r4"], decided)).toEqual([true, false]);
  });

  test("what one sender gets accepted is bounded", () => {
    const { hear } = start(true);
    const flood = range(4 * limits.agreementRoundsAhead).flatMap((round) =>
      [true, false, true].flatMap((bit) => [
        { type: "estimate", round, bit },
        { type: "choice", round, bit },
        { type: "confirm", round, bits: [bit] },
        { type: "coin", round, share: new Uint8Array(96).fill(Number(bit)) },
        { type: "decided", bit },
      ]),
    );
    const accepted = flood.filter((message) => hear(["r4"], message)[0]);
    expect(accepted).toHaveLength(5 * (limits.agreementRoundsAhead + 1) + 1);
  });
});

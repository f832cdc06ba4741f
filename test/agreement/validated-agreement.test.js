import { describe, expect, test } from "vitest";
import { agreementMessageSchema, ValidatedAgreement } from "../../src/agreement/validated-agreement.js";
import { limits } from "../../src/limits.js";
import { breaches, networks, ProtocolNetwork, range } from "../support/protocol-network.js";
import { inventBinary, inventShare } from "./inventions.js";

const proposalOf = (name, variant = "") => new TextEncoder().encode(`${name}${variant}`);
const textOf = (value) => new TextDecoder().decode(value);

/** A value is valid if it starts with its proposer's name, once the replica has learnt of that proposer. */
function validated({ late = false } = {}) {
  function create(instance, effects) {
    const known = new Set(late ? [] : instance.notary.view.names);
    const isValid = (value, proposer) => known.has(proposer) && textOf(value).startsWith(proposer);
    const agreement = new ValidatedAgreement(instance, isValid, effects);
    agreement.learn = (name) => {
      known.add(name);
      agreement.reconsider();
    };
    return agreement;
  }
  return { schema: agreementMessageSchema, create };
}

function invent(network, heard, name) {
  const { random, view } = network;
  const instance = network.instanceOf(name);
  const candidate = heard.candidate ?? random.pick([...view.names, "stranger"]);
  if (heard.type === "order") return { type: "order", share: inventShare(random, instance.child("order")) };
  if (heard.type === "binary") {
    return { ...heard, message: inventBinary(random, instance.child(`binary/${candidate}`), heard.message) };
  }
  const forged = { value: proposalOf("invalid"), echoes: heard.message?.proof?.echoes ?? [] };
  return random.pick([
    heard,
    { ...heard, candidate: random.pick(view.names) },
    { type: "holding" },
    { type: "finished" },
    { type: "vote", candidate, proof: undefined },
    { type: "vote", candidate, proof: forged },
    { type: "broadcast", candidate, message: { type: "proof", proof: forged } },
    { type: "broadcast", candidate: name, message: { type: "propose", value: forged.value } },
  ]);
}

const behaviours = {
  mute() {},
  twins(network) {
    for (const twin of network.twins()) twin.input(proposalOf(twin.name, twin.side));
  },
  babbling: (network) => network.babble((heard, name) => invent(network, heard, name)),
};

function propose(replicas) {
  for (const replica of replicas) replica.input(proposalOf(replica.name));
}

function expectOneValidDecision(network) {
  const decisions = network.correct.map(({ outputs }) => outputs.map(textOf));
  expect(decisions[0], `seed ${network.seed}`).toEqual([expect.stringMatching(/^r\d[01]?$/)]);
  expect(decisions, `seed ${network.seed}`).toEqual(decisions.map(() => decisions[0]));
  expect(breaches(network)).toEqual([]);
  return decisions[0][0];
}

describe.each([1, 4, 5, 6, 7])("%i replicas", (size) => {
  test.each(Object.keys(behaviours))("decide one valid value, beside %s replicas", (behaviour) => {
    for (const network of networks(5, { size, ...validated() })) {
      behaviours[behaviour](network);
      propose(network.correct);
      network.run();
      expectOneValidDecision(network);
    }
  });

  test("decide when validity arrives late", () => {
    const network = new ProtocolNetwork({ size, ...validated({ late: true }) });
    propose(network.correct);
    for (const replica of network.correct) {
      network.run();
      if (replica.name === "r0") expect(replica.sentOf("holding")).toEqual([]);
      for (const name of network.view.names) replica.act((protocol) => protocol.learn(name));
    }
    network.run();
    expectOneValidDecision(network);
  });
});

test("the coin picks the winner, and an invalid value never wins", () => {
  const winners = new Set();
  for (const network of networks(15, { size: 4, allCorrect: true, ...validated() })) {
    propose(network.correct.slice(0, 3));
    network.correct[3].input(proposalOf("invalid"));
    network.run();
    winners.add(expectOneValidDecision(network));
  }
  expect([...winners].sort()).toEqual(["r0", "r1", "r2"]);
});

test("a proof that reaches one replica after its vote is handed on, so that all learn the winner", () => {
  let wins = 0;
  for (const network of networks(12, { size: 4, ...validated() })) {
    const instance = network.instanceOf("r3").child("broadcast/r3");
    const value = proposalOf("r3");
    const echoes = ["r1", "r2", "r3"].map((signer) => ({
      signer,
      signature: network.notaries[signer].sign(instance.subject("broadcast-echo", value)),
    }));
    const say = (to, type, message) => network.post("r3", to, { type, candidate: "r3", message });
    const aboutR3 = ({ message }) => message.candidate === "r3";
    propose(network.correct);
    network.run((letter) => !aboutR3(letter));
    if (network.correct[0].outputs.length > 0) continue;

    // r0 enters with 1. The others enter with 0, and follow r0 and r3 to 1 before they see the proof.
    say("r0", "broadcast", { type: "proof", proof: { value, echoes } });
    for (const { name } of network.correct) {
      for (const type of ["estimate", "choice"]) say(name, "binary", { type, round: 0, bit: true });
    }
    network.run(({ from, message }) => from === "r3" && message.type === "broadcast");
    network.run(({ message }) => message.type !== "broadcast" && message.message?.bit !== false);
    network.run();
    expect(expectOneValidDecision(network)).toBe("r3");
    wins += 1;
  }
  expect(wins).toBeGreaterThan(0);
});

describe("one replica of five, step by step", () => {
  function start() {
    const network = new ProtocolNetwork({ size: 5, ...validated() });
    const [replica] = network.correct;
    const hear = (senders, message) => senders.map((sender) => replica.receive(sender, message));
    return { network, replica, hear };
  }

  test.each([
    ["holding", "finished"],
    ["finished", "order"],
  ])("q distinct replicas must send %s before it sends %s", (type, next) => {
    const { replica, hear } = start();
    hear(["r1", "r2", "r3", "r3"], { type });
    expect(replica.sentOf(next)).toEqual([]);
    hear(["r4", "r0"], { type });
    expect(replica.sentOf(next)).toHaveLength(1);
  });

  test("it enters with 0 only after q votes, and a vote with a forged proof is none", () => {
    const { network, replica, hear } = start();
    const order = network.instanceOf("r1").child("order");
    hear(["r1", "r2", "r3", "r4"], { type: "finished" });
    hear(["r1"], { type: "order", share: order.notary.coinShare(order.subject("coin")) });
    const [vote] = replica.sentOf("vote");
    hear(["r0", "r1", "r2", "r2"], vote);
    hear(["r4"], { ...vote, proof: { value: proposalOf("invalid"), echoes: [] } });
    expect(replica.sentOf("binary")).toEqual([]);
    hear(["r3"], vote);
    expect(replica.sentOf("binary").map(({ message }) => message.bit)).toEqual([false]);
  });

  test("what one sender gets accepted is bounded", () => {
    const { network, hear } = start();
    const flood = range(2 * limits.agreementRoundsAhead).flatMap((round) =>
      [...network.view.names, `stranger${round}`].flatMap((candidate) => [
        { type: "holding" },
        { type: "finished" },
        { type: "order", share: new Uint8Array(96).fill(round) },
        { type: "vote", candidate, proof: undefined },
        { type: "broadcast", candidate, message: { type: "propose", value: proposalOf("r4", round) } },
        { type: "binary", candidate, message: { type: "choice", round, bit: true } },
      ]),
    );
    const accepted = flood.filter((message) => hear(["r4"], message)[0]);
    expect(accepted).toHaveLength(4 + 5 * (1 + limits.agreementRoundsAhead + 1));
  });
});

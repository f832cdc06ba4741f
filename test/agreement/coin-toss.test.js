import { expect, test } from "vitest";
import { CoinToss } from "../../src/agreement/coin-toss.js";
import { fixedBytes } from "../../src/codec/schema.js";
import { coinShareBytes } from "../../src/crypto/suite.js";
import { breaches, networks, ProtocolNetwork } from "../support/protocol-network.js";
import { inventShare } from "./inventions.js";

const toss = {
  schema: fixedBytes(coinShareBytes),
  create: (instance, effects) => new CoinToss(instance, effects),
};

test.each([1, 4, 5, 6, 7])("%i replicas see one value, whatever the faulty ones send", (size) => {
  for (const network of networks(3, { size, ...toss })) {
    network.babble((_heard, name) => inventShare(network.random, network.instanceOf(name)));
    for (const replica of network.correct) replica.input();
    network.run();
    const [value] = network.correct[0].outputs;
    expect(value).toHaveLength(64);
    for (const { outputs } of network.correct) expect(outputs).toEqual([value]);
    expect(breaches(network)).toEqual([]);
  }
});

test("a share is released only on input, and a bad one is blamed and uses up its sender's turn", () => {
  const network = new ProtocolNetwork({ size: 4, ...toss });
  const [replica] = network.correct;
  const shareOf = (instance) => instance.notary.coinShare(instance.subject("coin"));
  expect(replica.receive("r3", shareOf(network.instanceOf("r3").child("other")))).toBe(true);
  expect(replica.receive("r3", shareOf(network.instanceOf("r3")))).toBe(false);
  expect(replica.receive("r1", shareOf(network.instanceOf("r1")))).toBe(true);
  expect([replica.sent, replica.outputs]).toEqual([[], []]);

  replica.input();
  expect(replica.faults).toEqual([{ replica: "r3", kind: "bad-coin-share" }]);
  expect(replica.outputs).toHaveLength(1);
});

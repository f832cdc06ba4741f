import { expect, test } from "vitest";
import { nativeCrypto } from "../../src/crypto/native.js";
import { macBytes } from "../../src/crypto/suite.js";
import { thresholdCoin } from "../../src/crypto/threshold-coin.js";
import { Notary } from "../../src/membership/notary.js";
import { found } from "../support/protocol-network.js";

const { view, notaries, replicas } = found(4);
const subject = { type: "echo", epoch: 1, slot: 2, digest: new Uint8Array(32) };
const made = (sender) => notaries[sender].authenticators.make(subject);
const acceptors = (sender, authenticator) =>
  view.names.filter((name) => notaries[name].authenticators.check(sender, subject, authenticator));
const macFor = (index, authenticator) => authenticator.subarray(index * macBytes, (index + 1) * macBytes);

test("an authenticator is good for every member, its maker too, and only under its maker's name", () => {
  for (const maker of view.names) {
    for (const sender of [...view.names, "r9"])
      expect(acceptors(sender, made(maker))).toEqual(sender === maker ? view.names : []);
  }
});

test("each member checks only its own MAC", () => {
  const spoiled = Uint8Array.from(made("r0"));
  spoiled[3 * macBytes - 1] ^= 1;
  expect(acceptors("r0", spoiled)).toEqual(["r0", "r1", "r3"]);
});

test("a MAC cannot be sent back to its maker, or on to a third member", () => {
  const everywhere = Buffer.concat(Array(4).fill(macFor(1, made("r0"))));
  expect(acceptors("r1", everywhere)).toEqual([]);
  expect(acceptors("r0", everywhere)).toEqual(["r1"]);
});

test("an authenticator of another length is refused", () => {
  for (const length of [0, macBytes, 4 * macBytes - 1, 5 * macBytes])
    expect(acceptors("r0", Buffer.concat([made("r0")], length))).toEqual([]);
});

test.each([
  ["epoch", { epoch: 2 }, {}],
  ["slot", { slot: 3 }, {}],
  ["type", { type: "attestation" }, {}],
  ["digest", { digest: new Uint8Array(32).fill(1) }, {}],
  ["cluster", {}, { cluster: found(4, 1).view.cluster }],
  ["view", {}, { number: 1 }],
])("an authenticator is of no use for another %s", (_kind, subjectChange, viewChange) => {
  const notary = new Notary({ ...view, ...viewChange }, "r0", replicas[0], nativeCrypto, thresholdCoin);
  expect(notary.authenticators.check("r1", { ...subject, ...subjectChange }, made("r1"))).toBe(false);
});

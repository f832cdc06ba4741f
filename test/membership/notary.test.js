import { expect, test } from "vitest";
import { nativeCrypto } from "../../src/crypto/native.js";
import { thresholdCoin } from "../../src/crypto/threshold-coin.js";
import { Notary } from "../../src/membership/notary.js";
import { Instance } from "../../src/protocol/instance.js";
import { found } from "../support/protocol-network.js";

const { view, notaries, replicas } = found(4);
const subject = { type: "echo", epoch: 1, slot: 2, digest: new Uint8Array(32) };
const endorse = (...signers) =>
  signers.map((signer) => ({ signer, signature: notaries[signer].sign(subject) }));
const verifyAll = (endorsements) => notaries.r0.verifyAll(endorsements, subject, 3);

test("a quorum's signatures pass, in any order", () => {
  expect(verifyAll(endorse("r0", "r1", "r2"))).toBe(true);
  expect(verifyAll(endorse("r3", "r1", "r2"))).toBe(true);
});

test.each([
  ["none", []],
  ["too few", endorse("r1", "r2")],
  ["too many", endorse("r0", "r1", "r2", "r3")],
  ["a repeated signer", endorse("r1", "r2", "r2")],
  ["a repeat on top of a quorum", endorse("r1", "r2", "r3", "r3")],
  ["a stranger", [...endorse("r1", "r2"), { ...endorse("r3")[0], signer: "r9" }]],
  ["one signature under two names", [...endorse("r1", "r2"), { ...endorse("r2")[0], signer: "r3" }]],
])("%s is refused", (_kind, endorsements) => expect(verifyAll(endorsements)).toBe(false));

test.each([
  ["epoch", { epoch: 2 }, {}],
  ["slot", { slot: 3 }, {}],
  ["epoch and slot, swapped", { epoch: 2, slot: 1 }, {}],
  ["type", { type: "statement" }, {}],
  ["digest", { digest: new Uint8Array(32).fill(1) }, {}],
  ["cluster", {}, { cluster: found(4, 1).view.cluster }],
  ["view", {}, { number: 1 }],
])("signatures and coin shares are of no use for another %s", (_kind, subjectChange, viewChange) => {
  const notary = new Notary({ ...view, ...viewChange }, "r0", replicas[0], nativeCrypto, thresholdCoin);
  const other = { ...subject, ...subjectChange };
  expect(notary.verifyAll(endorse("r1", "r2", "r3"), other, 3)).toBe(false);
  expect(notary.verifyCoinShare("r1", other, notaries.r1.coinShare(subject))).toBe(false);
});

test("our latest signature passes unchecked only under our name and for its subject", () => {
  const signature = notaries.r0.sign(subject);
  expect(notaries.r0.verify("r0", subject, signature)).toBe(true);
  expect(notaries.r0.verify("r1", subject, signature)).toBe(false);
  expect(notaries.r0.verify("r0", { ...subject, slot: 3 }, signature)).toBe(false);
  expect(notaries.r0.verify("r0", subject, new Uint8Array(64))).toBe(false);
});

test("a coin share passes only under its holder's name", () => {
  const share = notaries.r1.coinShare(subject);
  const passes = (holder) => notaries.r0.verifyCoinShare(holder, subject, share);
  expect(["r1", "r2", "r9"].map(passes)).toEqual([true, false, false]);
});

test("no two runs of a protocol share a subject", () => {
  const root = new Instance(notaries.r0, 1, "root");
  const instances = [
    root,
    root.child(1),
    root.child(1).child(2),
    root.child(12),
    new Instance(notaries.r0, 2, "root"),
  ];
  const subjects = instances.flatMap((instance) => [
    instance.subject("coin"),
    instance.subject("coin", Uint8Array.of(1)),
  ]);
  expect(new Set(subjects.map((each) => JSON.stringify(each))).size).toBe(10);
});

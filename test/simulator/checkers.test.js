import { describe, expect, test } from "vitest";
import { encode } from "../../src/codec/schema.js";
import { signStatement } from "../../src/ordering/recovery/statement.js";
import { frameSchema } from "../../src/replica/frames.js";
import { AgreementChecker, checkDigests } from "../../src/simulator/checkers/agreement.js";
import { checkLedger } from "../../src/simulator/checkers/ledger.js";
import { checkLinearizable } from "../../src/simulator/checkers/linearizability.js";
import { VoteChecker } from "../../src/simulator/checkers/votes.js";
import { found } from "../support/protocol-network.js";

const framed = (message) => encode(frameSchema, { type: "ordering", view: 0, message });

describe("linearizability", () => {
  const put = (value, start, end) => ({ call: { type: "put", value }, start, end });
  const get = (result, start, end) => ({ call: { type: "get" }, start, end, result });
  const incr = (result, start, end) => ({ call: { type: "incr" }, start, end, result });

  test.each([
    ["either side of a concurrent write", [put(1, 0, 5), get(undefined, 1, 2), get(1, 3, 4)]],
    ["a given-up write that runs late", [put(1, 0, Infinity), get(undefined, 1, 2), get(1, 3, 4)]],
    ["a given-up write that never runs", [put(1, 0, Infinity), get(undefined, 1, 2)]],
  ])("accepts %s", (_, history) => expect(() => checkLinearizable("k", history)).not.toThrow());

  test.each([
    ["a stale read", [put(1, 0, 1), put(2, 2, 3), get(1, 4, 5)]],
    ["a read that goes back", [put(1, 0, 9), get(1, 1, 2), get(undefined, 3, 4)]],
    ["a read from the future", [get(1, 0, 1), put(1, 2, 3)]],
    ["a lost increment", [incr(1, 0, 3), incr(1, 1, 2)]],
    ["a given-up increment that runs twice", [incr(undefined, 0, Infinity), get(2, 1, 2)]],
  ])("refuses %s", (_, history) => expect(() => checkLinearizable("k", history)).toThrow(/linearizability/));
});

describe("the ledger", () => {
  const appends = [
    { id: "a", issuer: 1, answer: undefined },
    { id: "b", issuer: 1, answer: 0 },
    { id: "c", issuer: 2, answer: "refused" },
  ];
  test("may lack a call that was given up", () => expect(() => checkLedger(appends, ["b"])).not.toThrow());
  test.each([
    ["at-most-once", ["b", "b"]],
    ["at-most-once", ["b", "c"]],
    ["durability", []],
    ["durability", ["a", "b"]],
    ["order", ["b", "a"]],
  ])("breaks %s with %j", (property, ledger) => expect(() => checkLedger(appends, ledger)).toThrow(property));
});

test("agreement is broken by other requests, another time or another state", () => {
  const delivery = { position: 1, time: 5, requests: [{ id: "a" }], through: "lane" };
  const checker = new AgreementChecker();
  checker.observe("r0", delivery);
  checker.observe("r1", delivery);
  expect(() => checker.observe("r2", { ...delivery, requests: [{ id: "b" }] })).toThrow(/agreement/);
  expect(() => checker.observe("r2", { ...delivery, time: 6 })).toThrow(/agreement/);
  const reports = [1, 2].map((byte) => [`r${byte}`, { applied: 3, digest: Uint8Array.of(byte) }]);
  expect(() => checkDigests(new Map(reports))).toThrow(/different states/);
});

test("a second, different echo for one slot is a contradiction", () => {
  const echo = (byte) =>
    framed({
      type: "lane",
      epoch: 0,
      message: {
        type: "echo",
        slot: 1,
        hash: new Uint8Array(32).fill(byte),
        signature: new Uint8Array(64).fill(byte),
      },
    });
  const checker = new VoteChecker();
  checker.observe("r1", "r0", echo(1));
  checker.observe("r1", "r0", echo(1));
  expect(() => checker.observe("r1", "r0", echo(2))).toThrow(
    /r1 in epoch 0 of view 0 changed its echo for slot 1/,
  );
});

test("a statement that leaves out the replica's last echo is a contradiction", () => {
  const hash = new Uint8Array(32);
  const say = (checker, type, message) => checker.observe("r1", "r0", framed({ type, epoch: 0, message }));
  const stopWith = (backed) => {
    const checker = new VoteChecker();
    const body = { replica: "r1", epoch: 0, committed: { slot: 1, hash }, backed, clock: 0, requests: [] };
    say(checker, "lane", { type: "mac-echo", slot: 2, authenticator: hash });
    say(checker, "recovery", { type: "statement", statement: signStatement(body, found(4).notaries.r1) });
  };
  expect(() => stopWith(hash)).not.toThrow();
  expect(() => stopWith(undefined)).toThrow(/echoed past the slot that its statement names/);
});

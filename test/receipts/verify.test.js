import { afterAll, beforeAll, expect, test } from "vitest";
import { startCluster } from "../../src/simulator/simulate.js";
import { ParsimonyError, verifyReceipt } from "../../src/verify.js";
import { nested, start, times } from "../client/fixtures.js";

const args = { list: [1, 2.5, null, true], big: 5n, bytes: Uint8Array.of(1), $own: "\ufffd" };
const echo = { name: "echo", commands: { back: (_, value) => value } };
let simulation;
let cluster;
let receipt;

beforeAll(async () => {
  simulation = await startCluster({ replicas: 7, services: [echo] });
  cluster = JSON.parse(JSON.stringify(simulation.world.cluster));
  const client = await simulation.client();
  const call = (index) => client.callWithReceipt("echo.back", args, { idempotencyKey: `\ufffd${index}` });
  receipt = JSON.parse(JSON.stringify((await Promise.all(times(5, call)))[1].receipt));
});
afterAll(() => simulation.close());

function refusalOf(json, founding = cluster) {
  try {
    verifyReceipt(json, founding);
  } catch (error) {
    expect(error).toBeInstanceOf(ParsimonyError);
    expect(error.code).toBe("INVALID");
    return error.message;
  }
  throw new Error(`It was accepted: ${JSON.stringify(json)}`);
}

/** Copies of the JSON, each with one thing changed, added or left out, at any depth. */
function* changesOf(json) {
  yield* [null, 0, "", [], {}, [json], undefined].filter((other) => other !== json);
  if (typeof json === "boolean") yield !json;
  else if (typeof json === "number") yield* [json + 1, json - 1, json + 0.5, -json, `${json}`];
  else if (typeof json === "string") {
    const flip = (character) => (character === "1" ? "2" : "1");
    const others = [flip(json[0]) + json.slice(1), json.slice(0, -1) + flip(json.at(-1)), json.slice(1)];
    others.push(`${json}\n`, `0${json}`, json.toUpperCase(), json.replace("\ufffd", "\ud800"));
    others.push({ left: "right", right: "left", "AQ==": "AR==" }[json] ?? json);
    yield* others.filter((other) => other !== json);
  } else if (Array.isArray(json)) {
    yield [...json, json[0]];
    for (const [index, item] of json.entries()) {
      yield json.toSpliced(index, 1);
      for (const changed of changesOf(item)) yield json.with(index, changed);
    }
  } else if (json !== null) {
    for (const extra of ["note", "constructor", "__proto__"]) yield { ...json, [extra]: 1 };
    for (const [field, value] of Object.entries(json))
      for (const changed of changesOf(value)) yield { ...json, [field]: changed };
  }
}

test("a receipt gives back the call, with its values", () => {
  expect(verifyReceipt(receipt, cluster)).toStrictEqual({
    ...{ cluster: cluster.id, position: receipt.position, now: receipt.now, client: "admin" },
    ...{ method: "echo.back", args, result: args, idempotencyKey: "\ufffd1" },
  });
  expect(receipt.signatures).toHaveLength(3);
  expect(receipt.path).toHaveLength(3);
});

test("a receipt with any field changed, added or left out is refused", () => {
  const changes = [...changesOf(receipt)];
  expect(changes.length).toBeGreaterThan(500);
  for (const changed of changes) refusalOf(changed);
});

test("the order of fields and signatures, and the addresses in cluster.json, do not matter", () => {
  const reversed = (object) => Object.fromEntries(Object.entries(object).toReversed());
  const signatures = receipt.signatures.toReversed();
  const members = cluster.members.map((member) => ({ ...member, address: "a.example:1" }));
  expect(
    verifyReceipt(reversed({ ...receipt, args: reversed(receipt.args), signatures }), {
      ...cluster,
      members,
    }),
  ).toEqual(verifyReceipt(receipt, cluster));
});

test("only t+1 distinct members make a receipt", () => {
  const [first, second, third] = receipt.signatures;
  const signedBy = (...signatures) => refusalOf({ ...receipt, signatures });
  const idle = simulation.replicas.find((name) => receipt.signatures.every(({ signer }) => signer !== name));
  expect(signedBy()).toMatch(/too few signatures: 0, where 3/);
  expect(signedBy(first, second)).toMatch(/too few signatures: 2, where 3/);
  expect(signedBy(first, second, second)).toMatch(`${second.signer} has signed it twice`);
  expect(signedBy(first, second, { ...third, signer: "r9" })).toMatch(/r9 is no member/);
  expect(signedBy(first, second, { ...second, signer: idle })).toMatch(`signature of ${idle} does not match`);
  expect(signedBy(first, second, third, { ...third, signer: idle })).toMatch(`signature of ${idle}`);
});

test("another cluster's receipt is refused, even if its members have the same keys", async () => {
  for (const options of [{ seed: 2 }, { callSeconds: 7 }]) {
    const other = (await start({ replicas: 7, ...options })).cluster.world.cluster;
    expect(other.members[0].signingKey === cluster.members[0].signingKey).toBe(options.seed === undefined);
    expect(refusalOf(receipt, other)).toMatch(/from another cluster/);
    expect(refusalOf({ ...receipt, cluster: other.id }, other)).toMatch(/does not match/);
  }
});

test("a cluster.json that was cut down to fewer members is refused", () => {
  const [signature] = receipt.signatures;
  const members = cluster.members.filter(({ name }) => name === signature.signer);
  expect(refusalOf({ ...receipt, signatures: [signature] }, { ...cluster, members })).toMatch(/match its id/);
});

test.each([
  [{ version: 2 }, /format version 2.*Upgrade/],
  [{ amount: 5 }, /amount is an unknown field/],
  [{ salt: "00" }, /salt must be 32 hex digits/],
  [{ now: -1 }, /now must be a whole number/],
  [{ path: [{ side: "left" }] }, /path\[0\]\.hash is missing/],
  [{ path: times(33, () => ({})) }, /path must be a list of up to 32/],
  [{ result: { $bigint: "05" } }, /result has a \$bytes or \$bigint/],
  [{ result: new Date(0) }, /result is an instance of Date/],
  [{ args: nested(1000) }, /args: nested past the limit/],
  [{ args: "x".repeat(2 ** 21) }, /args: larger than the limit/],
])("the refusal names the cause, case %#", (change, message) => {
  expect(refusalOf({ ...receipt, ...change })).toMatch(message);
});

test("the usual mix-ups of arguments are named", () => {
  expect(refusalOf(JSON.stringify(receipt))).toMatch(/parsed JSON/);
  expect(refusalOf(receipt, "cluster.json")).toMatch(/parsed JSON/);
  expect(refusalOf(cluster, receipt)).toMatch(/is no cluster\.json/);
  expect(refusalOf({ result: 1, receipt })).toMatch(/is no receipt: version is missing/);
});

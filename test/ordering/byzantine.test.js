import { expect, test } from "vitest";
import { nativeCrypto } from "../../src/crypto/native.js";
import { makeBatch } from "../../src/ordering/batch.js";
import { signStatement } from "../../src/ordering/recovery/statement.js";
import { equivocate } from "../../src/simulator/misbehaviour.js";
import { buildCluster, startCluster } from "../../src/simulator/simulate.js";
import { corrupt, drop, epochsOf, notaryOf, record, reportOf, warmClient } from "../support/stories.js";

const withLane = ({ epoch }, message) => ({ type: "lane", epoch, message });
const withBatch = (proposal, changes) =>
  withLane(proposal, {
    type: "proposal",
    parent: proposal.parent,
    batch: makeBatch({ ...proposal.batch.value, ...changes }, nativeCrypto).encoded,
  });
const withEchoes = (proposal, change) =>
  withLane(proposal, {
    ...proposal.outer.message,
    parent: { ...proposal.parent, echoes: change(proposal.parent.echoes) },
  });
const unsigned = (request) => ({ ...request, signature: new Uint8Array(64) });

test.each([4, 5, 6, 7])("an equivocating leader splits nobody (n = %i)", async (replicas) => {
  for (let seed = 1; seed <= 4; seed++) {
    const cluster = buildCluster({ replicas, seed });
    equivocate(cluster, "r0");
    for (const machine of cluster.machines.values()) machine.start();
    const proposals = record(cluster, { type: "proposal", epoch: 0, slot: 1 });
    const client = await cluster.client();
    for (let i = 1; i <= 5; i++) expect(await client.kv.incr("n")).toBe(i);
    await cluster.settle();
    expect(new Set(proposals.map(({ batch }) => batch.value.time)).size).toBe(2);
  }
});

const badProposals = {
  "a request with a forged signature": [
    "bad-proposal",
    (p) => withBatch(p, { requests: p.batch.value.requests.map(unsigned) }),
  ],
  "another parent": ["bad-proposal", (p) => withBatch(p, { parent: new Uint8Array(32).fill(1) })],
  "another epoch's batch": ["bad-proposal", (p) => withBatch(p, { epoch: 7 })],
  "bytes that are no message": ["malformed-message", () => Uint8Array.of(200, 1, 2, 3)],
};

test.each(Object.keys(badProposals))(
  "a proposal with %s is not echoed, and the leader is replaced",
  async (name) => {
    const [kind, change] = badProposals[name];
    const cluster = await startCluster();
    const client = await warmClient(cluster);
    const echoes = record(cluster, { type: "echo", epoch: 0 });
    corrupt(cluster, "r0", (message) => (message.type === "proposal" ? change(message) : undefined));
    expect(await client.kv.incr("n")).toBe(1);
    expect(echoes).toEqual([]);
    expect((await client.status()).faults).toEqual([{ replica: "r0", kind, proven: false }]);
  },
);

test.each([
  ["too few echoes", (echoes) => echoes.slice(1)],
  ["one signer twice", (echoes) => [echoes[0], echoes[0], echoes[1]]],
  ["a forged echo", (echoes) => [unsigned(echoes[0]), ...echoes.slice(1)]],
])("a certificate with %s commits nothing", async (_, change) => {
  const cluster = await startCluster();
  const client = await warmClient(cluster);
  const echoes = record(cluster, { type: "echo", epoch: 0 });
  const isClosing = ({ type, batch }) => type === "proposal" && batch.value.requests.length === 0;
  corrupt(cluster, "r0", (message) => (isClosing(message) ? withEchoes(message, change) : undefined));
  expect(await client.kv.incr("n")).toBe(1);
  expect(new Set(echoes.map(({ slot }) => slot)).size).toBe(1);
  expect(reportOf(cluster, "r1").faults).toEqual([{ replica: "r0", kind: "bad-certificate" }]);
});

test("a forged echo is not counted", async () => {
  const cluster = await startCluster();
  const client = await warmClient(cluster);
  corrupt(cluster, "r1", (message) =>
    message.type === "echo" ? withLane(message, unsigned(message.outer.message)) : undefined,
  );
  for (let i = 1; i <= 10; i++) expect(await client.kv.incr("n")).toBe(i);
  expect(reportOf(cluster, "r0").faults).toEqual([{ replica: "r1", kind: "bad-signature" }]);
  expect(epochsOf(cluster)).toEqual([0, 0, 0]);
});

test("t replicas that complain falsely change nothing", async () => {
  const cluster = await startCluster({ replicas: 7 });
  const client = await warmClient(cluster);
  for (const name of ["r1", "r2"]) corrupt(cluster, name, () => ({ type: "complaint", epoch: 0 }));
  for (let i = 1; i <= 5; i++) expect(await client.kv.incr("n")).toBe(i);
  await cluster.advance(10_000);
  expect(epochsOf(cluster)).toEqual([0, 0, 0, 0, 0]);
});

const badStatements = {
  "invents a highest slot": ({ highest }) => ({ highest: { ...highest, slot: highest.slot + 5 } }),
  "lists a forged request": (_, request) => ({ requests: [unsigned(request)] }),
  "is for another epoch": () => ({ epoch: 1, highest: undefined }),
};

test.each(Object.keys(badStatements))("a statement that %s is left out of recovery", async (name) => {
  const cluster = await startCluster();
  const proposals = record(cluster, { type: "proposal" });
  const client = await warmClient(cluster);
  const [request] = proposals[0].batch.value.requests;
  corrupt(cluster, "r1", ({ type, statement }) => {
    if (type !== "statement" || statement.body.value.replica !== "r1") return undefined;
    const body = { ...statement.body.value, ...badStatements[name](statement.body.value, request) };
    return {
      type: "recovery",
      epoch: 0,
      message: { type, statement: signStatement(body, notaryOf(cluster, "r1")) },
    };
  });
  cluster.restart("r0");
  expect(await client.kv.incr("n")).toBe(1);
  expect(reportOf(cluster, "r2").faults).toContainEqual({ replica: "r1", kind: "bad-statement" });
});

test("a replica that has signed its statement echoes nothing more in that epoch", async () => {
  const cluster = await startCluster();
  const client = await warmClient(cluster);
  // Only r3 hears enough complaints to stop. The lane goes on without it.
  cluster.byzantine.add("r1").add("r2");
  drop(cluster, { type: ["complaint", "statement"], from: "r3" });
  const statements = record(cluster, { type: "statement", from: "r3" });
  const forged = (message) => (message.to === "r3" ? { type: "complaint", epoch: 0 } : undefined);
  for (const name of ["r1", "r2"]) corrupt(cluster, name, forged);
  await cluster.until(() => statements.length > 0);

  const echoes = record(cluster, { type: "echo", from: "r3" });
  for (let i = 1; i <= 3; i++) expect(await client.kv.incr("n")).toBe(i);
  cluster.restart("r3");
  expect(await client.kv.incr("n")).toBe(4);
  await cluster.settle();
  expect(echoes).toEqual([]);
});

const clock = { name: "clock", commands: { now: (ctx) => ctx.now } };

test.each([86_400_000, -86_400_000])(
  "a leader whose clock is off by %i ms neither moves the agreed time nor stops progress",
  async (skewMs) => {
    const cluster = buildCluster({ services: [clock] });
    cluster.machine("r0").skewMs = skewMs;
    for (const machine of cluster.machines.values()) machine.start();
    const client = await cluster.client();
    for (let i = 0; i < 3; i++)
      expect(Math.abs((await client.call("clock.now")) - cluster.now)).toBeLessThan(1000);
  },
);

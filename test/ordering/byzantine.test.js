import { describe, expect, test } from "vitest";
import { signRequest } from "../../src/calls/request.js";
import { nativeCrypto } from "../../src/crypto/native.js";
import { makeBatch } from "../../src/ordering/batch.js";
import { equivocate } from "../../src/simulator/misbehaviour.js";
import { buildCluster, startCluster } from "../../src/simulator/simulate.js";
import {
  anyEcho,
  corrupt,
  drop,
  epochsOf,
  heightOf,
  inject,
  inLane,
  lanes,
  ledLanes,
  notaryOf,
  record,
  reportOf,
  restating,
  warmClient,
} from "../support/stories.js";

const withLane = ({ epoch }, message) => inLane(message, epoch);
const withBatch = (proposal, changes) =>
  withLane(proposal, {
    ...proposal.outer.message,
    batch: makeBatch({ ...proposal.batch.value, ...changes }, nativeCrypto).encoded,
  });
const withCertificate = (proposal, change) => {
  const { certificate } = proposal.parent;
  const parent = { type: "certificate", certificate: { ...certificate, ...change(certificate.signatures) } };
  return withLane(proposal, { ...proposal.outer.message, parent });
};
const unsigned = (request) => ({ ...request, signature: new Uint8Array(64) });

const badProposals = {
  "a request with a forged signature": [
    "bad-proposal",
    (p) => withBatch(p, { requests: p.batch.value.requests.map(unsigned) }),
  ],
  "another parent": ["bad-proposal", (p) => withBatch(p, { parent: new Uint8Array(32).fill(1) })],
  "another epoch's batch": ["bad-proposal", (p) => withBatch(p, { epoch: 7 })],
  "bytes that are no message": ["malformed-message", () => Uint8Array.of(200, 1, 2, 3)],
};

const badStatements = {
  "lists a forged request": (request) => ({ requests: [unsigned(request)] }),
  "is for another epoch": (_, epoch) => ({ epoch: epoch + 1 }),
};

const clock = { name: "clock", commands: { now: (ctx) => ctx.now } };

const invented = new Uint8Array(32).fill(1);
const falseClaims = {
  "invents a higher slot": ({ committed }) => ({ committed: { slot: committed.slot + 5, hash: invented } }),
  "invents an echo": () => ({ backed: invented }),
  "invents another batch": ({ committed }) => ({ committed: { ...committed, hash: invented } }),
  "hides all that it committed": () => ({ committed: { slot: 0, hash: new Uint8Array(32) } }),
};

describe.each(ledLanes)("the %s lane", (ordering) => {
  test.each([4, 5, 6, 7])("an equivocating leader splits nobody (n = %i)", async (replicas) => {
    for (let seed = 1; seed <= 4; seed++) {
      const cluster = buildCluster({ ordering, replicas, seed });
      equivocate(cluster, "r0");
      for (const machine of cluster.machines.values()) machine.start();
      const proposals = record(cluster, { type: "proposal", epoch: 0, slot: 1 });
      const client = await cluster.client();
      for (let i = 1; i <= 5; i++) expect(await client.kv.incr("n")).toBe(i);
      await cluster.settle();
      expect(new Set(proposals.map(({ batch }) => batch.value.time)).size).toBe(2);
    }
  });

  test.each(Object.keys(badProposals))(
    "a proposal with %s is not echoed, and the leader is replaced",
    async (name) => {
      const [kind, change] = badProposals[name];
      const cluster = await startCluster({ ordering });
      const client = await warmClient(cluster);
      const echoes = record(cluster, { type: anyEcho, epoch: 0, from: ["r1", "r2", "r3"] });
      corrupt(cluster, "r0", (message) => (message.type === "proposal" ? change(message) : undefined));
      expect(await client.kv.incr("n")).toBe(1);
      expect(echoes).toEqual([]);
      expect((await client.status()).faults).toEqual([{ replica: "r0", kind, proven: false }]);
    },
  );

  test("a forged echo is not counted", async () => {
    const cluster = await startCluster({ ordering });
    const client = await warmClient(cluster);
    const forge = (echo) => ({ ...unsigned(echo), authenticator: new Uint8Array(64) });
    corrupt(cluster, "r1", (message) =>
      anyEcho.includes(message.type) ? withLane(message, forge(message.outer.message)) : undefined,
    );
    for (let i = 1; i <= 10; i++) expect(await client.kv.incr("n")).toBe(i);
    expect(reportOf(cluster, "r0").faults).toEqual([{ replica: "r1", kind: "bad-signature", proven: false }]);
    expect(epochsOf(cluster)).toEqual([0, 0, 0]);
  });

  test("a replica that has signed its statement echoes nothing more in that epoch", async () => {
    const cluster = await startCluster({ ordering });
    const client = await warmClient(cluster);
    // Only r3 hears enough complaints to stop. The lane goes on without it.
    cluster.byzantine.add("r1").add("r2");
    drop(cluster, { type: ["complaint", "statement"], from: "r3" });
    const statements = record(cluster, { type: "statement", from: "r3" });
    const forged = (message) => (message.to === "r3" ? { type: "complaint", epoch: 0 } : undefined);
    for (const name of ["r1", "r2"]) corrupt(cluster, name, forged);
    await cluster.until(() => statements.length > 0);

    const echoes = record(cluster, { type: anyEcho, from: "r3" });
    for (let i = 1; i <= 3; i++) expect(await client.kv.incr("n")).toBe(i);
    cluster.restart("r3");
    expect(await client.kv.incr("n")).toBe(4);
    await cluster.settle();
    expect(echoes).toEqual([]);
  });

  test.each(Object.keys(falseClaims))("a statement that %s changes no outcome", async (name) => {
    for (let seed = 1; seed <= 3; seed++) {
      const cluster = await startCluster({ ordering, seed });
      const client = await warmClient(cluster);
      await client.kv.incr("n");
      corrupt(cluster, "r1", restating(cluster, falseClaims[name]));
      // The false statement is among the first q everywhere.
      drop(cluster, { type: "statement", from: "r3" });
      cluster.restart("r0");
      await cluster.advance(100);
      cluster.heal();
      expect(await client.kv.incr("n")).toBe(2);
      await cluster.settle();
      expect(epochsOf(cluster)).toEqual([1, 1, 1]);
    }
  });

  test("a leader that lets one replica alone deliver and falls silent leaves nobody behind", async () => {
    const cluster = await startCluster({ ordering });
    const client = await warmClient(cluster);
    const { applied } = reportOf(cluster, "r1");
    cluster.byzantine.add("r0");
    // No follower has the request in its pool, r3 never hears of it, and r2 never learns that it is final.
    drop(cluster, { type: "client", to: ["r1", "r2", "r3"] });
    drop(cluster, { from: "r0", to: "r3" });
    drop(cluster, { from: "r0", to: "r2", type: ["commit", ...anyEcho], slot: heightOf(cluster, "r0") + 2 });
    client.kv.incr("n").catch(() => {});
    await cluster.until(() => reportOf(cluster, "r1").applied > applied);
    cluster.crash("r0", false);
    await client.close();
    expect(["r2", "r3"].map((name) => reportOf(cluster, name).applied)).toEqual([applied, applied]);

    await cluster.advance(10_000);
    const { digest } = reportOf(cluster, "r1");
    for (const name of ["r2", "r3"])
      expect(reportOf(cluster, name)).toMatchObject({ applied: applied + 1, digest });
  });

  test("a replica that floods the leader with requests delays no client, and unseats nobody", async () => {
    const cluster = await startCluster({ ordering });
    const client = await warmClient(cluster);
    const { signingKey, view, crypto } = notaryOf(cluster, "r3");
    const proposals = record(cluster, { type: "proposal", to: "r1" });
    cluster.setNetwork({ delayMs: [2, 3] });
    for (let first = 0; first < 2048; first += 128) {
      const requests = Array.from({ length: 128 }, (_, i) =>
        signRequest(
          {
            type: "announcement",
            replica: "r3",
            key: signingKey.publicKey,
            sequence: first + i,
            services: [],
          },
          signingKey,
          view,
          crypto,
        ),
      );
      inject(cluster, "r3", "r0", { type: "forward", position: 2 ** 40, requests });
    }
    expect(await client.kv.incr("n")).toBe(1);
    expect(proposals.flatMap(({ batch }) => batch.value.requests).length).toBeLessThan(300);
    expect(epochsOf(cluster)).toEqual([0, 0, 0, 0]);
  });

  test("t replicas that complain falsely change nothing", async () => {
    const cluster = await startCluster({ ordering, replicas: 7 });
    const client = await warmClient(cluster);
    for (const name of ["r1", "r2"]) corrupt(cluster, name, () => ({ type: "complaint", epoch: 0 }));
    for (let i = 1; i <= 5; i++) expect(await client.kv.incr("n")).toBe(i);
    await cluster.advance(10_000);
    expect(epochsOf(cluster)).toEqual([0, 0, 0, 0, 0]);
  });
});

describe.each(lanes)("the %s lane", (ordering) => {
  test.each(Object.keys(badStatements))("a statement that %s is left out of recovery", async (name) => {
    const cluster = await startCluster({ ordering });
    const client = await warmClient(cluster);
    const { signingKey, view, crypto } = notaryOf(cluster, "r1");
    const request = signRequest(
      { type: "rejoin", replica: "r1", key: signingKey.publicKey, nonce: new Uint8Array(16) },
      signingKey,
      view,
      crypto,
    );
    const change = ({ epoch }) => badStatements[name](request, epoch);
    corrupt(cluster, "r1", restating(cluster, change));
    cluster.restart("r0");
    expect(await client.kv.incr("n")).toBe(1);
    expect(reportOf(cluster, "r2").faults).toContainEqual({
      replica: "r1",
      kind: "bad-statement",
      proven: false,
    });
  });

  test.each([86_400_000, -86_400_000])(
    "a leader whose clock is off by %i ms neither moves the agreed time nor stops progress",
    async (skewMs) => {
      const cluster = buildCluster({ ordering, services: [clock] });
      cluster.machine("r0").skewMs = skewMs;
      for (const machine of cluster.machines.values()) machine.start();
      const client = await cluster.client();
      for (let i = 0; i < 3; i++)
        expect(Math.abs((await client.call("clock.now")) - cluster.now)).toBeLessThan(1000);
    },
  );
});

describe.each(ledLanes)("a certificate in the %s lane", (ordering) => {
  test.each([
    ["too few echoes", (echoes) => ({ signatures: echoes.slice(1) })],
    ["one signer twice", (echoes) => ({ signatures: [echoes[0], echoes[0], echoes[1]] })],
    ["a forged echo", (echoes) => ({ signatures: [unsigned(echoes[0]), ...echoes.slice(1)] })],
    [
      "t+1 echoes passed off as attestations",
      (echoes) => ({ of: "attestation", signatures: echoes.slice(1) }),
    ],
  ])("with %s commits nothing", async (_, change) => {
    const cluster = await startCluster({ ordering });
    const client = await warmClient(cluster);
    const echoes = record(cluster, { type: anyEcho, epoch: 0, from: ["r1", "r2", "r3"] });
    // So that followers have only the leader's word.
    drop(cluster, { type: anyEcho, to: ["r1", "r2", "r3"], epoch: 0 });
    drop(cluster, { type: "history", from: "r0" });
    const isClosing = ({ type, batch }) => type === "proposal" && batch.value.requests.length === 0;
    corrupt(cluster, "r0", (message) => (isClosing(message) ? withCertificate(message, change) : undefined));
    // Every lane signs a batch of this size.
    await client.kv.put("a", new Uint8Array(100_000));
    expect(new Set(echoes.map(({ slot }) => slot)).size).toBe(1);
    expect(reportOf(cluster, "r1").faults).toEqual([
      { replica: "r0", kind: "bad-certificate", proven: false },
    ]);
  });
});

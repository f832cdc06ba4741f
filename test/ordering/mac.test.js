import { expect, test } from "vitest";
import { macBytes } from "../../src/crypto/suite.js";
import { slotSubject } from "../../src/ordering/certificate.js";
import { startCluster } from "../../src/simulator/simulate.js";
import {
  anyEcho,
  corrupt,
  drop,
  epochsOf,
  heightOf,
  inject,
  inLane,
  notaryOf,
  record,
  reportOf,
  warmClient,
} from "../support/stories.js";

async function start(options) {
  const cluster = await startCluster({ ordering: "mac", ...options });
  return { cluster, client: await warmClient(cluster) };
}

/** The replica's authenticator is bad for those that `wrongedAt(slot)` names. Without an answer it sends nothing. */
function spoil(cluster, name, wrongedAt) {
  const nothing = { type: "complaint", epoch: 999 };
  corrupt(cluster, name, ({ type, slot, authenticator }) => {
    const wronged = type === "mac-echo" ? wrongedAt(slot) : undefined;
    if (wronged === undefined) return nothing;
    const spoiled = Uint8Array.from(authenticator);
    for (const peer of wronged) spoiled[cluster.replicas.indexOf(peer) * macBytes] ^= 1;
    return inLane({ type, slot, authenticator: spoiled });
  });
}

/** The leader's messages reach these replicas late, and in order, so that their echoes miss its first quorum. */
function slowDown(cluster, names, delayMs = 10) {
  for (const name of names) {
    const { replica, process } = cluster.machine(name);
    const { switchboard } = replica;
    const receive = switchboard.receive.bind(switchboard);
    switchboard.receive = (from, bytes) => process.schedule(delayMs, () => receive(from, bytes));
  }
}

test.each([[["r1"]], [["r2"]], [["r1", "r2"]]])(
  "an authenticator that is bad for %j, from a replica that then goes mute, changes no leader",
  async (wronged) => {
    for (const ahead of [1, 2]) {
      const { cluster, client } = await start();
      const last = heightOf(cluster, "r0") + ahead;
      const demands = record(cluster, { type: "demand" });
      const complaints = record(cluster, { type: "complaint", epoch: 0 });
      slowDown(cluster, ["r2"]);
      spoil(cluster, "r3", (slot) => (slot <= last ? wronged : undefined));
      const startedAt = cluster.now;
      for (let i = 1; i <= 5; i++) expect(await client.kv.incr("n")).toBe(i);
      // No tick was waited for more than once.
      expect(cluster.now - startedAt).toBeLessThan(500);
      await cluster.advance(10_000);
      await cluster.settle();
      expect(demands.length).toBeGreaterThan(0);
      expect(complaints).toEqual([]);
    }
  },
);

test("after one demand the leader asks for signatures, so bad authenticators cost only once", async () => {
  const { cluster, client } = await start();
  slowDown(cluster, ["r2"]);
  spoil(cluster, "r3", () => ["r1", "r2"]);
  await client.kv.incr("n");
  await cluster.advance(1000);
  const sent = record(cluster, { type: [...anyEcho, "demand"] });
  await client.kv.incr("n");
  expect(new Set(sent.map(({ type }) => type))).toEqual(new Set(["echo"]));
});

test("a replica that commits a slot before echoing it still echoes, since others may need its MACs", async () => {
  const { cluster, client } = await start({ replicas: 7 });
  const first = heightOf(cluster, "r0") + 1;
  const complaints = record(cluster, { type: "complaint", epoch: 0 });
  // r4 cannot commit the first slot, and then it alone can commit the second. Two attestations prove nothing.
  const wronged = { [first]: ["r4"], [first + 1]: ["r1", "r2", "r3"] };
  slowDown(cluster, ["r4"]);
  for (const name of ["r5", "r6"]) spoil(cluster, name, (slot) => wronged[slot]);
  expect(await client.kv.incr("n")).toBe(1);
  await cluster.advance(50);
  expect(["r1", "r2", "r3"].map((name) => heightOf(cluster, name))).toEqual(Array(3).fill(first + 1));
  await cluster.advance(10_000);
  expect(complaints).toEqual([]);
});

test("a lost answer to a demand is sent again, with no leader change", async () => {
  const { cluster, client } = await start();
  const first = heightOf(cluster, "r0") + 1;
  const complaints = record(cluster, { type: "complaint", epoch: 0 });
  const attestations = record(cluster, { type: "attestation", from: "r0" });
  slowDown(cluster, ["r2"]);
  spoil(cluster, "r3", (slot) => (slot === first ? ["r1", "r2"] : undefined));
  drop(cluster, { type: "commit" });
  const call = client.kv.incr("n");
  await cluster.until(() => attestations.some(({ slots }) => slots[1].slot === first));
  cluster.heal();
  expect(await call).toBe(1);
  expect(complaints).toEqual([]);
});

const forged = ({ sender }) => ({ sender, authenticator: new Uint8Array(4 * macBytes) });

test.each([
  ["too few", ([a, b]) => [a, b]],
  ["one of them twice", ([a, b]) => [a, b, b]],
  ["one of them under two names", ([a, b, c]) => [a, b, { ...b, sender: c.sender }]],
  ["a forged one", ([a, b, c]) => [a, b, forged(c)]],
  ["a stranger's", ([a, b, c]) => [a, b, { ...c, sender: "r9" }]],
  ["an empty one", ([a, b, c]) => [a, b, { ...c, authenticator: new Uint8Array() }]],
  ["those of the slot before", (_, earlier) => earlier],
])("authenticators commit nothing with %s", async (_, change) => {
  const { cluster, client } = await start();
  const echoes = record(cluster, { type: anyEcho, epoch: 0 });
  const slot = heightOf(cluster, "r0") + 1;
  let earlier;
  corrupt(cluster, "r0", ({ type, outer, epoch }) => {
    const field = { proposal: "parent", commit: "evidence" }[type];
    const evidence = field && outer.message[field];
    if (!evidence?.echoes) return undefined;
    earlier ??= evidence.echoes;
    if (evidence.slot < slot) return undefined;
    return inLane(
      { ...outer.message, [field]: { ...evidence, echoes: change(evidence.echoes, earlier) } },
      epoch,
    );
  });
  expect(await client.kv.incr("n")).toBe(1);
  expect(new Set(echoes.map(({ slot }) => slot))).toEqual(new Set([slot]));
  expect(epochsOf(cluster)).toEqual([1, 1, 1]);
});

test("the leader counts a repeated authenticator once, and one that is bad for it never", async () => {
  const { cluster, client } = await start();
  const height = heightOf(cluster, "r0");
  drop(cluster, { type: anyEcho, from: "r2" });
  spoil(cluster, "r3", () => ["r0"]);
  cluster.setNetwork({ repeats: 1 });
  const call = client.kv.incr("n");
  await cluster.advance(200);
  expect(heightOf(cluster, "r0")).toBe(height);
  expect(reportOf(cluster, "r0").faults).toEqual([{ replica: "r3", kind: "bad-signature", proven: false }]);
  cluster.heal();
  expect(await call).toBe(1);
});

test("only every 32nd slot and large batches are signed", async () => {
  const { cluster, client } = await start();
  const signed = record(cluster, { type: "echo", from: "r1" });
  while (heightOf(cluster, "r0") < 70) await client.kv.incr("n");
  const large = heightOf(cluster, "r0") + 1;
  await client.kv.put("a", new Uint8Array(100_000));
  expect(signed.map(({ slot }) => slot)).toEqual([32, 64, large]);
});

test("a leader cannot have a slot that must be signed committed on authenticators", async () => {
  const { cluster, client } = await start();
  const proposals = record(cluster, { type: "proposal", to: "r1" });
  drop(cluster, { type: anyEcho });
  client.kv.put("a", new Uint8Array(100_000)).catch(() => {});
  await cluster.advance(20);
  const link = { slot: proposals[0].slot, hash: cluster.world.crypto.hash(proposals[0].batch.bytes) };
  const echoes = cluster.replicas.map((sender) => ({
    sender,
    authenticator: notaryOf(cluster, sender).authenticators.make(slotSubject("echo", 0, link)),
  }));
  inject(
    cluster,
    "r0",
    "r1",
    inLane({ type: "commit", evidence: { type: "authenticators", ...link, echoes } }),
  );
  expect(heightOf(cluster, "r1")).toBe(link.slot - 1);
});

test("a replica catches up to the last signed slot by history, and from there by attestations", async () => {
  const { cluster, client } = await start();
  drop(cluster, { to: "r3" });
  while (heightOf(cluster, "r0") < 80) await client.kv.incr("n");
  await client.close();
  await cluster.advance(1000);
  cluster.heal();
  drop(cluster, { to: "r3", type: ["commit", "attestation"] });
  await cluster.advance(5000);
  expect(heightOf(cluster, "r3")).toBe(64);

  cluster.heal();
  drop(cluster, { to: "r3", from: "r0" });
  await cluster.advance(5000);
  expect(heightOf(cluster, "r3")).toBe(heightOf(cluster, "r0"));
  await cluster.settle();
  expect(epochsOf(cluster)).toEqual([0, 0, 0, 0]);
});

test("it takes t+1 attestations to commit, and a repeated or forged one does not count", async () => {
  const { cluster, client } = await start({ replicas: 7 });
  const proposals = record(cluster, { type: "proposal", to: "r1" });
  drop(cluster, { type: anyEcho });
  client.kv.incr("n").catch(() => {});
  await cluster.advance(20);
  const link = { slot: proposals[0].slot, hash: cluster.world.crypto.hash(proposals[0].batch.bytes) };
  const attest = (from, signer = from, type = "attestation") => {
    const signature = notaryOf(cluster, signer).sign(slotSubject(type, 0, link));
    inject(cluster, from, "r1", inLane({ type: "attestation", slots: [{ ...link, signature }] }));
  };
  for (const from of ["r5", "r6", "r6"]) attest(from);
  attest("r4", "r6");
  attest("r3", "r3", "echo");
  expect(heightOf(cluster, "r1")).toBe(link.slot - 1);
  expect(reportOf(cluster, "r1").faults.map(({ replica }) => replica)).toEqual(["r4", "r3"]);
  attest("r2");
  expect(heightOf(cluster, "r1")).toBe(link.slot);
});

test("a donor's certificate of t attestations commits nothing", async () => {
  const { cluster, client } = await start();
  const proposals = record(cluster, { type: "proposal", to: "r1" });
  drop(cluster, { type: anyEcho });
  client.kv.incr("n").catch(() => {});
  await cluster.advance(20);
  const link = { slot: proposals[0].slot, hash: cluster.world.crypto.hash(proposals[0].batch.bytes) };
  const signatures = [
    { signer: "r3", signature: notaryOf(cluster, "r3").sign(slotSubject("attestation", 0, link)) },
  ];
  const certificate = { epoch: 0, ...link, of: "attestation", signatures };
  inject(cluster, "r3", "r1", { type: "history", items: [{ type: "certificate", certificate }] });
  expect(heightOf(cluster, "r1")).toBe(link.slot - 1);
  expect(reportOf(cluster, "r1").faults).toEqual([{ replica: "r3", kind: "bad-history", proven: false }]);
});

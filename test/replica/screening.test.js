import { randomBytes } from "node:crypto";
import { expect, onTestFinished, test } from "vitest";
// The built class, since its threads load built files.
import { VerifierThreads } from "../../dist/crypto/verifier-threads.js";
import { nativeCrypto } from "../../src/crypto/native.js";
import { limits } from "../../src/limits.js";
import { buildCluster } from "../../src/simulator/simulate.js";
import { callOf, epochs, HandMadeClient, register, times } from "../client/fixtures.js";
import { Sandbox } from "../support/processes.js";

test("threads give each check its own verdict, in order, however the checks are shared out", async () => {
  const verifier = new VerifierThreads(3, (error) => expect.unreachable(error.message));
  onTestFinished(() => verifier.close());
  const key = nativeCrypto.signingKey(randomBytes(32));
  const check = (index) => ({
    publicKey: index % 7 === 6 ? undefined : key.publicKey,
    message: Uint8Array.of(index),
    signature: key.sign(Uint8Array.of(index % 5 === 4 ? 255 : index)),
  });
  const counts = [1, 4, 5, 13, 100];
  const verdicts = await Promise.all(
    counts.map((count) => new Promise((done) => verifier.verify(times(count, check), done))),
  );
  expect(verdicts).toEqual(
    counts.map((count) => times(count, (index) => index % 7 !== 6 && index % 5 !== 4)),
  );
});

/** A cluster whose replicas count the clients' signatures that they check, on the event loop and off it. */
async function countingCluster() {
  const cluster = buildCluster({ ordering: "mac" });
  for (const machine of cluster.machines.values()) {
    machine.hasSpareCores = true;
    machine.start();
  }
  await cluster.advance(100);
  const checks = {};
  for (const [name, { replica }] of cluster.machines) {
    const { verifier, notary } = replica.term.parts;
    const count = { on: 0, off: 0 };
    checks[name] = count;
    const { verify } = verifier;
    verifier.worthwhileChecks = 1;
    verifier.verify = (batch, done) => {
      count.off += batch.length;
      verify(batch, done);
    };
    const { crypto } = notary;
    const memberKeys = [...notary.view.members.values()].map(({ signingKey }) => signingKey);
    notary.crypto = {
      ...crypto,
      verify(publicKey, ...rest) {
        if (!memberKeys.includes(publicKey)) count.on += 1;
        return crypto.verify(publicKey, ...rest);
      },
    };
  }
  return { cluster, checks };
}

test("the leader checks each envelope once, off the event loop, and followers that have it from its client not at all", async () => {
  const { cluster, checks } = await countingCluster();
  const client = await cluster.client();
  for (let i = 0; i < 10; i++) await Promise.all(times(20, () => client.kv.incr("n")));
  const none = { on: 0, off: 0 };
  expect(checks).toEqual({ r0: { on: 0, off: 11 }, r1: none, r2: none, r3: none });
});

test("a bad signature that a thread finds is not ordered, and costs the leader nothing", async () => {
  const { cluster } = await countingCluster();
  const mallory = await new HandMadeClient(cluster, await register(cluster, "mallory")).open();
  const wrongKey = cluster.world.newIdentity("other").key;
  mallory.send(mallory.envelope(1, [callOf("kv.incr", { key: "n" })], {}, wrongKey));
  await cluster.advance(20_000);
  expect(await (await cluster.client()).kv.get("n")).toBeUndefined();
  expect(epochs(cluster)).toEqual([0, 0, 0, 0]);
});

test("requests that wait for a busy thread are bounded for each key, which has room again afterwards", async () => {
  const { cluster } = await countingCluster();
  const mallory = await new HandMadeClient(cluster, await register(cluster, "mallory")).open();
  const { verifier } = cluster.machine("r0").replica.parts;
  const { verify } = verifier;
  const waiting = [];
  verifier.verify = (checks, done) => waiting.push({ checks, done });
  const wrongKey = cluster.world.newIdentity("other").key;
  const close = mallory.seal({ type: "close", session: mallory.session }, wrongKey);
  const most = limits.pendingBytesPerSource / limits.requestOverheadBytes;
  for (let sent = 0; sent <= most; sent += 1024) {
    for (let i = 0; i < 1024; i++) mallory.send(close, ["r0"]);
    await cluster.advance(2);
  }
  const count = waiting.reduce((sum, { checks }) => sum + checks.length, 0);
  expect(count).toBeGreaterThan(most / 2);
  expect(count).toBeLessThanOrEqual(most);

  verifier.verify = verify;
  for (const { checks, done } of waiting) done(checks.map(() => false));
  await cluster.advance(10);
  mallory.send(mallory.envelope(1, [callOf("kv.incr", { key: "n" })]), ["r0"]);
  await cluster.until(() => mallory.outcomes[1] === 1);
});

test("replicas with --verify-threads serve many clients at once, and stop cleanly", async () => {
  const sandbox = new Sandbox();
  onTestFinished(() => sandbox.cleanup());
  const cluster = await sandbox.startCluster({ args: ["--verify-threads", "2"] });
  const clients = await Promise.all(times(24, () => cluster.connect()));
  const count = async (client) => {
    for (let i = 0; i < 10; i++) await client.kv.incr("n");
  };
  await Promise.all(clients.map(count));
  expect(await clients[0].kv.get("n")).toBe(240);
  expect((await cluster.kill("r0", "SIGTERM")).status).toBe(0);
});

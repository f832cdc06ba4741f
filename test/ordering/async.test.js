import { expect, test } from "vitest";
import { signRequest } from "../../src/calls/request.js";
import { signStatement } from "../../src/ordering/recovery/statement.js";
import { startCluster } from "../../src/simulator/simulate.js";
import { drop, epochsOf, inject, notaryOf, record, reportOf, warmClient } from "../support/stories.js";

async function start(options) {
  const cluster = await startCluster({ ordering: "async", ...options });
  const client = await warmClient(cluster);
  return { cluster, client, epoch: epochsOf(cluster)[0] };
}

test.each([4, 7])(
  "one call at n = %i takes one round of O(n²) messages, and waits for no timer",
  async (replicas) => {
    const { cluster, client, epoch } = await start({ replicas });
    const sent = record(cluster, { type: (type) => type !== "client" });
    const startedAt = cluster.now;
    await client.kv.incr("n");
    expect(cluster.now - startedAt).toBeLessThan(100);
    await cluster.advance(50);
    expect(sent.length).toBeLessThan(40 * replicas ** 2);
    expect(sent.filter(({ outer }) => outer?.type === "lane")).toEqual([]);
    expect(epochsOf(cluster)).toEqual(Array(replicas).fill(epoch + 1));
  },
);

test("a request that reaches one replica only is ordered", async () => {
  const { cluster, client } = await start();
  const { applied } = reportOf(cluster, "r0");
  drop(cluster, { type: "client", to: ["r0", "r1", "r2"] });
  // No selection can name the one statement that lists it at first.
  drop(cluster, { type: ["statement", "agreement"], from: "r3" });
  const call = client.kv.incr("n");
  await cluster.until(() => reportOf(cluster, "r0").applied > applied);
  cluster.heal();
  expect(await call).toBe(1);
});

test("an idle cluster runs no rounds, whoever restarts", async () => {
  const { cluster, epoch } = await start();
  cluster.restart("r0");
  cluster.crash("r1");
  await cluster.advance(60_000);
  expect(epochsOf(cluster)).toEqual([epoch, epoch, epoch]);
});

test("t replicas with no valid request cannot force a round", async () => {
  const { cluster, client, epoch } = await start({ replicas: 7 });
  const correct = cluster.replicas.slice(0, 5);
  const sent = record(cluster, { from: correct, type: ["complaint", "statement"] });
  for (const replica of ["r5", "r6"]) {
    const notary = notaryOf(cluster, replica);
    const committed = { slot: 0, hash: new Uint8Array(32) };
    const statement = signStatement({ replica, epoch, committed, clock: cluster.now, requests: [] }, notary);
    const body = {
      type: "rejoin",
      replica: "r0",
      key: notary.view.members.get("r0").signingKey,
      nonce: new Uint8Array(16),
    };
    const requests = [signRequest(body, notary.signingKey, notary.view, notary.crypto)];
    for (const to of [...correct, ...correct]) {
      inject(cluster, replica, to, { type: "complaint", epoch });
      inject(cluster, replica, to, { type: "recovery", epoch, message: { type: "statement", statement } });
      inject(cluster, replica, to, { type: "forward", position: 1000, requests });
    }
  }
  await cluster.advance(10_000);
  expect(sent).toEqual([]);
  expect(await client.kv.incr("n")).toBe(1);
});

test("a frozen replica costs no timeout, whichever it is", async () => {
  const { cluster, client } = await start();
  for (const name of cluster.replicas) {
    const { process } = cluster.machine(name);
    const frozenAt = cluster.now;
    process.freeze();
    await client.kv.incr("n");
    expect(cluster.now - frozenAt).toBeLessThan(100);
    process.thaw();
    await cluster.settle();
  }
});

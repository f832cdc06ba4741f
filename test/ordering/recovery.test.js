import { describe, expect, test } from "vitest";
import { buildCluster, startCluster } from "../../src/simulator/simulate.js";
import {
  anyEcho,
  drop,
  epochsOf,
  heightOf,
  lanes,
  ledLanes,
  record,
  reportOf,
  warmClient,
} from "../support/stories.js";

describe.each(ledLanes)("the %s lane", (ordering) => {
  test("a batch that the leader alone delivered keeps its place after the leader's crash", async () => {
    const cluster = await startCluster({ ordering });
    const client = await warmClient(cluster);
    const { applied } = reportOf(cluster, "r0");
    drop(cluster, { from: "r0", type: ["commit", "history"] });
    drop(cluster, { type: anyEcho, to: ["r1", "r2", "r3"], epoch: 0 });
    // Nobody else has the request in its pool, so only the chain can carry it through recovery.
    drop(cluster, { type: "client", to: ["r1", "r2", "r3"] });
    const call = client.kv.incr("n", 1, { timeoutMs: 100 }).catch(({ code }) => code);
    await cluster.until(() => reportOf(cluster, "r0").applied > applied);
    expect(reportOf(cluster, "r1").applied).toBe(applied);
    const { digest } = reportOf(cluster, "r0");

    cluster.crash("r0");
    await cluster.settle();
    expect(reportOf(cluster, "r3").digest).toEqual(digest);
    expect(await call).toBe("TIMEOUT");
  });

  test("a slot that the leader alone committed, and recovery left out, is not delivered by it", async () => {
    const cluster = await startCluster({ ordering });
    const client = await warmClient(cluster);
    const height = heightOf(cluster, "r0");
    drop(cluster, { from: "r0", type: "proposal", slot: height + 2 });
    drop(cluster, { from: "r0", type: ["commit", "progress", "history", "statement"] });
    drop(cluster, { type: anyEcho, to: ["r1", "r2", "r3"], epoch: 0 });
    expect(await client.kv.incr("n")).toBe(1);
    cluster.heal();
    await cluster.settle();
    expect(await client.kv.incr("n")).toBe(2);
  });

  test("a replica that lacks the epoch's last slots fetches them from those who echoed them", async () => {
    const cluster = await startCluster({ ordering });
    const client = await warmClient(cluster);
    drop(cluster, { to: "r3", type: ["proposal", "commit", "progress"] });
    for (let i = 0; i < 3; i++) await client.kv.incr("n");
    cluster.crash("r0");
    expect(await client.kv.incr("n")).toBe(4);
    await cluster.settle();
    expect(epochsOf(cluster)).toEqual([1, 1, 1]);
  });

  test("a reset connection to the leader starts recovery at once, with no timer", async () => {
    const cluster = await startCluster({ ordering });
    const client = await warmClient(cluster);
    const crashedAt = cluster.now;
    cluster.crash("r0");
    await client.kv.incr("n");
    expect(cluster.now - crashedAt).toBeLessThan(100);
  });

  test("the next leader is not one that is down", async () => {
    const cluster = await startCluster({ ordering, replicas: 7 });
    const client = await warmClient(cluster);
    cluster.crash("r1");
    cluster.crash("r0");
    await client.kv.incr("n");
    await cluster.advance(5000);
    expect(reportOf(cluster, "r4")).toMatchObject({ epoch: 1, leader: "r2" });
  });

  test("a restarted leader resigns, although nobody saw it go", async () => {
    const cluster = await startCluster({ ordering });
    await warmClient(cluster);
    const proposals = record(cluster, { type: "proposal", epoch: 0 });
    cluster.crash("r0", false);
    cluster.restart("r0");
    await cluster.until(() => epochsOf(cluster).every((epoch) => epoch === 1));
    expect(proposals).toEqual([]);
  });

  test("messages of a later epoch that arrive early are dropped, and sent again", async () => {
    const cluster = await startCluster({ ordering });
    const client = await warmClient(cluster);
    // r3 takes part in recovery but cannot finish it, while the new leader needs its echo.
    drop(cluster, { to: "r3", type: ["decision", "history"] });
    const early = record(cluster, { to: "r3", type: "proposal", epoch: 1 });
    cluster.crash("r0");
    await cluster.until(() => reportOf(cluster, "r1").epoch === 1);
    const call = client.kv.incr("n");
    await cluster.until(() => early.length > 0);
    await cluster.advance(10);
    expect(reportOf(cluster, "r3").epoch).toBe(0);

    cluster.heal();
    expect(await call).toBe(1);
    expect(epochsOf(cluster)).toEqual([1, 1, 1]);
  });
});

describe.each(lanes)("the %s lane", (ordering) => {
  test("a replica that restarts at any point of a recovery rejoins it, and contradicts nothing", async () => {
    // With r0 dead the recovery needs r2, and the cluster's checker watches every vote that it sends.
    let restarts = 0;
    for (let step = 1; step <= 60; step++) {
      const cluster = await startCluster({ ordering, seed: step });
      const client = await warmClient(cluster);
      const { epoch } = reportOf(cluster, "r2");
      const sent = record(cluster, { from: "r2", outer: (outer) => outer?.type === "recovery" });
      cluster.crash("r0");
      const call = client.kv.incr("n");
      await cluster.until(() => sent.length >= step || reportOf(cluster, "r2").epoch > epoch);
      if (reportOf(cluster, "r2").epoch === epoch) restarts += 1;
      cluster.restart("r2");
      expect(await call).toBe(1);
      await cluster.settle();
    }
    expect(restarts).toBeGreaterThan(20);
  });

  test.each(["complaint", "statement", "agreement", "decision"])(
    "recovery ends although every first %s is lost",
    async (type) => {
      const cluster = await startCluster({ ordering });
      const client = await warmClient(cluster);
      const [epoch] = epochsOf(cluster);
      drop(cluster, { type });
      cluster.crash("r0");
      const call = client.kv.incr("n");
      await cluster.advance(3000);
      // Without a leader, those who have work stop unasked.
      if (ordering !== "async" || type !== "complaint")
        expect(epochsOf(cluster)).toEqual([epoch, epoch, epoch]);
      cluster.heal();
      expect(await call).toBe(1);
    },
  );

  test.each([4, 5, 6, 7])(
    "when every timer fires at once, recovery alone orders everything (n = %i)",
    async (replicas) => {
      const cluster = buildCluster({ ordering, replicas }, 1);
      cluster.setNetwork({ delayMs: [0.9, 1] });
      cluster.world.diskDelayMs = [0.05, 0.1];
      for (const machine of cluster.machines.values()) machine.start();
      await cluster.advance(10);
      const client = await cluster.client();
      for (let i = 1; i <= 5; i++) expect(await client.kv.incr("n")).toBe(i);
      await cluster.settle();
      expect(cluster.agreement.delivered.lane).toBe(0);
      expect(cluster.agreement.delivered.recovery).toBeGreaterThanOrEqual(6);
    },
  );

  test.each([
    [5, 3],
    [6, 3],
    [7, 4],
  ])("of %i replicas, %i are no quorum", async (replicas, running) => {
    const cluster = await startCluster({ ordering, replicas });
    const client = await warmClient(cluster);
    for (const name of cluster.replicas.slice(running)) cluster.crash(name);
    await expect(client.kv.incr("n")).rejects.toMatchObject({ code: "TIMEOUT" });
    cluster.restart(`r${running}`);
    expect(await client.kv.incr("other")).toBe(1);
  });
});

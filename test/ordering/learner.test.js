import { describe, expect, test } from "vitest";
import { startCluster } from "../../src/simulator/simulate.js";
import { anyEcho, drop, epochsOf, lanes, record, reportOf, warmClient } from "../support/stories.js";

const votes = ["proposal", ...anyEcho, "complaint", "statement", "agreement", "decision"];

describe.each(lanes)("the %s lane", (ordering) => {
  test.each(["r0", "r2"])(
    "%s, having lost its disk, casts no vote until an epoch that began after its return",
    async (name) => {
      const cluster = await startCluster({ ordering });
      const client = await warmClient(cluster);
      await client.kv.incr("n");
      cluster.wipe(name);
      const lastEpoch = Math.max(...epochsOf(cluster));
      const cast = record(cluster, { from: name, type: votes });
      cluster.restart(name);
      expect(reportOf(cluster, name).role).toBe("learner");

      let count = 1;
      while (reportOf(cluster, name).role === "learner") expect(await client.kv.incr("n")).toBe(++count);
      cluster.crash("r3");
      expect(await client.kv.incr("n")).toBe(count + 1);
      expect(Math.min(...cast.map(({ epoch }) => epoch))).toBeGreaterThan(lastEpoch);
    },
  );

  test("the request of an earlier life, ordered late or replayed, admits nobody", async () => {
    const cluster = await startCluster({ ordering });
    await warmClient(cluster);
    cluster.wipe("r2");
    cluster.restart("r2");
    await cluster.until(() => reportOf(cluster, "r2").role === "voter");

    cluster.wipe("r2");
    drop(cluster, { from: "r2", type: "forward" });
    cluster.restart("r2");
    await cluster.advance(20_000);
    await cluster.settle();
    expect(reportOf(cluster, "r2").role).toBe("learner");
    cluster.heal();
    await cluster.until(() => reportOf(cluster, "r2").role === "voter");
  });

  test("a readmitted replica is still a voter after a restart, wherever its request was ordered", async () => {
    for (const through of ["lane", "recovery"]) {
      const cluster = await startCluster({ ordering });
      await warmClient(cluster);
      cluster.wipe("r2");
      if (through === "recovery") drop(cluster, { type: "forward", to: "r0" });
      cluster.restart("r2");
      await cluster.until(() => reportOf(cluster, "r2").role === "voter");
      await cluster.advance(1000);
      const { epoch } = reportOf(cluster, "r2");
      cluster.restart("r2");
      await cluster.advance(0.01);
      expect(reportOf(cluster, "r2")).toMatchObject({ role: "voter", epoch });
    }
  });

  test("with fewer than a quorum of voters the cluster waits, and says why", async () => {
    const cluster = await startCluster({ ordering });
    const client = await warmClient(cluster);
    for (const name of ["r1", "r2"]) {
      cluster.wipe(name);
      cluster.restart(name);
    }
    await expect(client.kv.incr("n")).rejects.toThrow(/reaches 2 of the 3 voters/);
    expect(reportOf(cluster, "r1").problems.join()).toMatch(/learner/);
  });
});

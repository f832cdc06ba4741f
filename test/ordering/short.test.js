import { expect, test } from "vitest";
import { startCluster } from "../../src/simulator/simulate.js";
import { drop, heightOf, record, warmClient } from "../support/stories.js";

test.each([[["r0"]], [["r1"]], [["r1", "r2"]], [["r0", "r1", "r2"]]])(
  "a replica that keeps its echoes from %j slows nobody",
  async (to) => {
    const cluster = await startCluster({ ordering: "short" });
    const client = await warmClient(cluster);
    const repairs = record(cluster, { type: ["complaint", "forward", "fetch"] });
    drop(cluster, { type: "echo", from: "r3", to });
    for (let i = 1; i <= 5; i++) expect(await client.kv.incr("n")).toBe(i);
    await cluster.advance(5);
    expect(new Set(cluster.replicas.map((name) => heightOf(cluster, name))).size).toBe(1);
    expect(repairs).toEqual([]);
  },
);

test("a replica that gets no echoes follows the leader's certificates, and fetches the last", async () => {
  const cluster = await startCluster({ ordering: "short" });
  const client = await warmClient(cluster);
  const complaints = record(cluster, { type: "complaint" });
  drop(cluster, { type: "echo", to: "r3" });
  // Its echo is needed for every slot.
  cluster.crash("r2");
  for (let i = 1; i <= 5; i++) expect(await client.kv.incr("n")).toBe(i);
  expect(heightOf(cluster, "r3")).toBe(heightOf(cluster, "r0") - 1);
  await cluster.settle();
  expect(complaints).toEqual([]);
});

test("echoes that are one short of a quorum commit nothing anywhere, however often they come", async () => {
  const cluster = await startCluster({ ordering: "short", replicas: 5 });
  const client = await warmClient(cluster);
  const height = heightOf(cluster, "r0");
  drop(cluster, { type: "proposal", to: ["r3", "r4"] });
  cluster.setNetwork({ repeats: 1 });
  const call = client.kv.incr("n");
  await cluster.advance(200);
  expect(cluster.replicas.map((name) => heightOf(cluster, name))).toEqual(Array(5).fill(height));
  cluster.heal();
  expect(await call).toBe(1);
});

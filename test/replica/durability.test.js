import { expect, test } from "vitest";
import { startCluster } from "../../src/simulator/simulate.js";
import { record, reportOf, warmClient } from "../support/stories.js";

test.each([1, 4])(
  "a power cut on all %i replicas, at any moment of a call, loses and repeats nothing",
  async (replicas) => {
    for (let step = 0; step < 40; step++) {
      const cluster = await startCluster({ replicas, seed: step });
      const client = await warmClient(cluster);
      const first = client.kv.incr("n");
      await cluster.advance(step / 5);
      for (const name of cluster.replicas) cluster.crash(name, false);
      for (const name of cluster.replicas) cluster.restart(name);
      expect([await first, await client.kv.incr("n")]).toEqual([1, 2]);
      await cluster.settle();
    }
  },
);

test("a crash between executing calls and saving their state loses and repeats nothing", async () => {
  // The state is saved at ticks, so these crashes fall before, inside and after a save.
  const positions = new Set();
  for (let waitMs = 0; waitMs < 400; waitMs += 20) {
    const cluster = await startCluster({ seed: waitMs });
    const client = await warmClient(cluster);
    cluster.world.diskDelayMs = [30, 40];
    for (let i = 0; i < 2; i++) await client.kv.incr("n");
    await cluster.advance(waitMs);
    for (const name of cluster.replicas) cluster.restart(name);
    positions.add(reportOf(cluster, "r1").applied);
    expect(await client.kv.incr("n")).toBe(3);
    await cluster.settle();
  }
  expect(positions.size).toBeGreaterThan(1);
});

test("nothing but a later proposal leaves a replica whose disk has not answered", async () => {
  const cluster = await startCluster();
  cluster.world.diskDelayMs = [100, 100];
  const sent = record(cluster, { type: ["proposal", "echo"] });
  const client = await cluster.client();
  const call = client.kv.incr("n");
  const heard = () => [...new Set(sent.map(({ type, slot }) => `${type} ${slot}`))];

  await cluster.advance(90);
  expect(heard()).toEqual([]);
  await cluster.advance(100);
  expect(heard()).toEqual(["proposal 1"]);
  await cluster.advance(100);
  expect(heard()).toEqual(["proposal 1", "echo 1", "proposal 2"]);
  await call;
});

test("a replica whose sync fails sends no echo for it, and stops", async () => {
  const cluster = await startCluster();
  const client = await warmClient(cluster);
  const echoes = record(cluster, { type: "echo", from: "r1" });
  const { disk, replica } = cluster.machine("r1");
  replica.parts.log.file.sync = (done) => disk.later(() => done(new Error("input/output error")));
  await expect(client.kv.incr("n")).rejects.toThrow(
    /r1 stopped: Cannot write the log .* input\/output error/,
  );
  expect(echoes).toEqual([]);
});

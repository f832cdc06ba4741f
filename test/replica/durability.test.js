import { describe, expect, test } from "vitest";
import { startCluster } from "../../src/simulator/simulate.js";
import { anyEcho, lanes, ledLanes, record, warmClient } from "../support/stories.js";

describe.each(lanes)("the %s lane", (ordering) => {
  test.each([1, 4])(
    "a power cut on all %i replicas, at any moment of a call, loses and repeats nothing",
    async (replicas) => {
      for (let step = 0; step < 40; step++) {
        const cluster = await startCluster({ ordering, replicas, seed: step });
        const client = await warmClient(cluster);
        const first = client.kv.incr("n");
        // A round without a leader takes several times as many steps.
        await cluster.advance(ordering === "async" ? step / 1.5 : step / 5);
        for (const name of cluster.replicas) cluster.crash(name, false);
        for (const name of cluster.replicas) cluster.restart(name);
        expect([await first, await client.kv.incr("n")]).toEqual([1, 2]);
        await cluster.settle();
      }
    },
  );

  test("a crash between executing calls and saving their state loses and repeats nothing", async () => {
    // The first call is a checkpoint, so these crashes fall inside and after its save. The second is never saved.
    const positions = new Set();
    for (let waitMs = 0; waitMs < 1200; waitMs = 1.25 * waitMs + 5) {
      const cluster = await startCluster({ ordering, seed: Math.round(waitMs) });
      const client = await warmClient(cluster);
      cluster.world.diskDelayMs = [30, 40];
      await client.kv.incr("n");
      const second = client.kv.incr("n");
      await cluster.advance(waitMs);
      for (const name of cluster.replicas) cluster.restart(name);
      positions.add(cluster.machine("r1").store.position);
      expect([await second, await client.kv.incr("n")]).toEqual([2, 3]);
      await cluster.settle();
    }
    expect(positions.size).toBeGreaterThan(1);
  });
});

describe.each(ledLanes)("the %s lane", (ordering) => {
  test("nothing but a later proposal leaves a replica whose disk has not answered", async () => {
    const cluster = await startCluster({ ordering });
    cluster.world.diskDelayMs = [100, 100];
    const sent = record(cluster, { type: ["proposal", ...anyEcho] });
    // The first proposal waits for the same write as the leader's own echo of it.
    const isLeadersFirstEcho = ({ type, from, slot }) => type === "echo" && from === "r0" && slot === 1;
    const client = await cluster.client();
    const call = client.kv.incr("n");
    const heard = () => [
      ...new Set(
        sent
          .filter((message) => !isLeadersFirstEcho(message))
          .map(({ type, slot }) => `${type.replace("mac-", "")} ${slot}`),
      ),
    ];

    await cluster.advance(90);
    expect(sent).toEqual([]);
    await cluster.advance(100);
    expect(heard()).toEqual(["proposal 1"]);
    await cluster.advance(100);
    expect(heard()).toEqual(["proposal 1", "echo 1", "proposal 2"]);
    await call;
  });

  test("a replica whose sync fails sends no echo for it, and stops", async () => {
    const cluster = await startCluster({ ordering });
    const client = await warmClient(cluster);
    const echoes = record(cluster, { type: anyEcho, from: "r1" });
    const { disk, replica } = cluster.machine("r1");
    replica.parts.log.file.sync = (done) => disk.later(() => done(new Error("input/output error")));
    await expect(client.kv.incr("n")).rejects.toThrow(
      /r1 stopped: Cannot write the log .* input\/output error/,
    );
    expect(echoes).toEqual([]);
  });
});

import { describe, expect, test } from "vitest";
import { limits, MiB } from "../../src/limits.js";
import { startCluster } from "../../src/simulator/simulate.js";
import {
  anyEcho,
  drop,
  epochsOf,
  lanes,
  ledLanes,
  record,
  reportOf,
  warmClient,
} from "../support/stories.js";

/** Steps from the proposal until a follower delivers, and all messages between replicas. */
const costs = {
  signed: { steps: 5, messages: (n) => ({ proposal: 2 * (n - 1), echo: 2 * (n - 1), commit: n - 1 }) },
  short: { steps: 4, messages: (n) => ({ proposal: 2 * (n - 1), echo: 2 * n * (n - 1) }) },
  mac: { steps: 5, messages: (n) => ({ proposal: 2 * (n - 1), "mac-echo": 2 * (n - 1), commit: n - 1 }) },
};

describe.each(ledLanes)("the %s lane", (ordering) => {
  test.each([4, 7, 10])("one call at n = %i takes two slots, and waits for no timer", async (replicas) => {
    const cluster = await startCluster({ ordering, replicas });
    const client = await warmClient(cluster);
    const { steps, messages } = costs[ordering];
    cluster.setNetwork({ delayMs: [1, 1] });
    cluster.world.diskDelayMs = [0, 0];
    const upkeep = ["progress", "ping", "pong", "standing", "checkpoint"];
    const sent = record(cluster, { type: (type) => type !== "client" && !upkeep.includes(type) });
    const startedAt = cluster.world.timeline.now;
    await client.kv.put("a", 1);
    // One more step brings the request, and one more the replies.
    expect(cluster.world.timeline.now - startedAt).toBeCloseTo(steps + 2, 1);
    await cluster.advance(20);

    const counts = {};
    for (const { type } of sent) counts[type] = (counts[type] ?? 0) + 1;
    expect(counts).toEqual(messages(replicas));
    expect(
      sent.filter(({ type }) => type === "proposal").map(({ batch }) => batch.value.requests.length),
    ).toEqual([...Array(replicas - 1).fill(1), ...Array(replicas - 1).fill(0)]);
  });

  test("batches grow with load", async () => {
    const cluster = await startCluster({ ordering });
    const clients = [];
    for (let i = 0; i < 40; i++) clients.push(await cluster.client());
    await Promise.all(clients.map((client) => client.kv.put("warm", true)));
    const proposals = record(cluster, { type: "proposal", to: "r1" });
    await Promise.all(clients.map((client) => client.kv.incr("n")));
    expect(proposals.length).toBeLessThanOrEqual(3);
  });

  test("many values near the size limit are cut into batches by bytes, with no leader change", async () => {
    const cluster = await startCluster({ ordering });
    const clients = [];
    for (let i = 0; i < 8; i++) clients.push(await cluster.client());
    const proposals = record(cluster, { type: "proposal", to: "r1" });
    const value = new Uint8Array(MiB - 100).fill(7);
    await Promise.all(
      clients.flatMap((client, i) => [0, 1, 2].map((j) => client.kv.put(`${i}/${j}`, value))),
    );
    await cluster.settle();

    const sizes = proposals.map(({ batch }) => batch.bytes.length);
    expect(Math.max(...sizes)).toBeLessThanOrEqual(limits.batchBytes);
    expect(sizes.filter((size) => size > MiB / 2).length).toBeGreaterThanOrEqual(12);
    expect(epochsOf(cluster)).toEqual([0, 0, 0, 0]);
  });

  test("lost proposals and echoes are sent again, with no leader change", async () => {
    for (const type of ["proposal", anyEcho, "commit"]) {
      const cluster = await startCluster({ ordering });
      const client = await warmClient(cluster);
      drop(cluster, { type });
      const put = client.kv.put("a", 1);
      await cluster.advance(20);
      cluster.heal();
      await put;
      expect(epochsOf(cluster)).toEqual([0, 0, 0, 0]);
    }
  });

  test("a request that misses the leader is forwarded to it, with no leader change", async () => {
    const cluster = await startCluster({ ordering });
    const client = await warmClient(cluster);
    drop(cluster, { type: "client", to: "r0" });
    expect(await client.kv.incr("n")).toBe(1);
    await cluster.advance(10_000);
    expect(epochsOf(cluster)).toEqual([0, 0, 0, 0]);
  });

  test("a leader that serves everyone but one client is replaced", async () => {
    const cluster = await startCluster({ ordering });
    const victim = await cluster.client("victim");
    const favourite = await warmClient(cluster);
    drop(cluster, { from: "client:victim", to: "r0" });
    drop(cluster, { type: "forward", to: "r0" });

    let served = false;
    const call = victim.kv.incr("n").then(() => {
      served = true;
    });
    while (!served) await Promise.all([favourite.kv.incr("busy"), cluster.advance(50)]);
    await call;
    expect(reportOf(cluster, "r2").leader).not.toBe("r0");
  });

  test("one replica alone suspects the leader, later another crashes, and the other three go on in the lane", async () => {
    const cluster = await startCluster({ ordering });
    const client = await warmClient(cluster);
    const complaints = record(cluster, { type: "complaint" });
    drop(cluster, { to: "r3", from: ["r0", "r1", "r2"] });
    await client.kv.incr("n");
    await cluster.until(() => complaints.length > 0);
    cluster.heal();
    await cluster.settle();

    cluster.crash("r1");
    expect(await client.kv.incr("n")).toBe(2);
    expect(new Set(complaints.map(({ from }) => from))).toEqual(new Set(["r3"]));
    expect(epochsOf(cluster)).toEqual([0, 0, 0]);
  });
});

describe.each(lanes)("the %s lane", (ordering) => {
  test("an idle cluster writes nothing, and sends only a rare heartbeat", async () => {
    const cluster = await startCluster({ ordering });
    await warmClient(cluster);
    const contents = () =>
      [...cluster.machines.values()].map(({ disk }) => {
        const file = disk.open(disk.list()[0]);
        const bytes = new Uint8Array(file.size());
        file.read(bytes, 0);
        return bytes;
      });
    const before = contents();
    const sent = record(cluster);
    await cluster.advance(60_000);

    expect(contents()).toEqual(before);
    const heartbeat = ["progress", "standing"];
    if (ordering === "mac") heartbeat.push("attestation", "commit");
    expect(new Set(sent.map(({ type }) => type))).toEqual(new Set(heartbeat));
    for (const kind of heartbeat)
      expect(sent.filter(({ type }) => type === kind).length).toBeLessThanOrEqual(12 * 31);
  });
});

import { describe, expect, test } from "vitest";
import { startCluster } from "../../src/simulator/simulate.js";
import { drop, epochsOf, ledLanes, record, reportOf, warmClient } from "../support/stories.js";

const forever = { timeoutMs: Infinity };

async function increment(client, times) {
  for (let i = 0; i < times; i++) await client.kv.incr("n", 1, forever);
}

describe.each(ledLanes)("the %s lane", (ordering) => {
  test.each([0.1, 150, 700])(
    "with the defaults, a leader keeps its place when messages take %d ms",
    async (delayMs) => {
      const cluster = await startCluster({ ordering });
      cluster.setNetwork({ delayMs: [0.9 * delayMs, 1.1 * delayMs] });
      const client = await cluster.client();
      await increment(client, 3);
      await cluster.advance(20 * delayMs);
      const before = epochsOf(cluster);
      const forwards = record(cluster, { type: "forward" });
      await increment(client, 40);
      expect(epochsOf(cluster)).toEqual(delayMs <= 150 ? [0, 0, 0, 0] : before);
      expect(forwards).toEqual([]);
    },
  );

  test("a leader keeps its place when every disk is slow", async () => {
    const cluster = await startCluster({ ordering });
    cluster.world.diskDelayMs = [150, 200];
    await increment(await cluster.client(), 40);
    expect(epochsOf(cluster)).toEqual([0, 0, 0, 0]);
  });

  test("timeouts come down again when the network speeds up", async () => {
    const cluster = await startCluster({ ordering });
    const client = await warmClient(cluster);
    const outage = async () => {
      const { leader } = reportOf(cluster, "r0");
      cluster.machine(leader).process.freeze();
      const frozenAt = cluster.now;
      await increment(client, 1);
      cluster.machine(leader).process.thaw();
      return cluster.now - frozenAt;
    };
    cluster.setNetwork({ delayMs: [1000, 1100] });
    await increment(client, 8);
    cluster.setNetwork({ delayMs: [0.5, 1] });
    for (let i = 0; i < 60; i++) await Promise.all([increment(client, 1), cluster.advance(10_000)]);
    expect(await outage()).toBeLessThan(1200);
  });

  test.each([100, 300])(
    "a leader that takes %i ms a slot, and so beats every timeout, is replaced",
    async (slotMs) => {
      const cluster = await startCluster({ ordering });
      const client = await warmClient(cluster);
      const { replica, process } = cluster.machine("r0");
      const { host } = replica.term;
      const sendAhead = host.sendAhead.bind(host);
      host.sendAhead = (message) =>
        process.schedule(message.type === "lane" ? slotMs : 0, () => sendAhead(message));
      const lines = [];
      cluster.world.trace = (line) => lines.push(line);

      await increment(client, 10);
      expect(reportOf(cluster, "r2").leader).not.toBe("r0");
      expect(lines.join()).toContain("the leader is slow");
    },
  );

  test.each([
    [1, true],
    [Infinity, false],
  ])(
    "a leader of 32 clients that takes 15 ms for a slot of %d requests is replaced: %s",
    async (perSlot, replaced) => {
      const cluster = await startCluster({ ordering });
      const clients = await Promise.all(Array.from({ length: 32 }, () => cluster.client()));
      await Promise.all(clients.map((client) => increment(client, 1)));
      const { replica, process } = cluster.machine("r0");
      const { host } = replica.term;
      const { pool } = host.orderer.context;
      const [sendAhead, forBatch] = [host.sendAhead.bind(host), pool.forBatch.bind(pool)];
      host.sendAhead = (message) =>
        process.schedule(message.type === "lane" ? 15 : 0, () => sendAhead(message));
      pool.forBatch = (proposed) => forBatch(proposed).slice(0, perSlot);

      await Promise.all(clients.map((client) => increment(client, 12)));
      expect(reportOf(cluster, "r2").leader !== "r0").toBe(replaced);
    },
  );

  test("a leader that serves one client only when pressed, and late, is replaced", async () => {
    const cluster = await startCluster({ ordering });
    const victim = await cluster.client("victim");
    const favourite = await warmClient(cluster);
    const { replica, process } = cluster.machine("r0");
    const { host } = replica.term;
    const handle = host.handle.bind(host);
    drop(cluster, { from: "client:victim", to: "r0" });
    host.handle = (event) =>
      event.message?.type === "forward" ? process.schedule(500, () => handle(event)) : handle(event);

    let served = false;
    const calls = increment(victim, 10).then(() => {
      served = true;
    });
    while (!served) await Promise.all([favourite.kv.incr("busy"), cluster.advance(50)]);
    await calls;
    expect(reportOf(cluster, "r2").leader).not.toBe("r0");
  });

  test("a client that keeps its requests from the leader cannot make it look slow", async () => {
    const cluster = await startCluster({ ordering });
    const client = await warmClient(cluster);
    drop(cluster, { type: "client", to: "r0" });
    await increment(client, 50);
    expect(epochsOf(cluster)).toEqual([0, 0, 0, 0]);
  });

  test("what a lagging replica forwards is not ordered a second time", async () => {
    const cluster = await startCluster({ ordering });
    const client = await warmClient(cluster);
    const { applied } = reportOf(cluster, "r0");
    const forwards = record(cluster, { type: "forward" });
    drop(cluster, { to: "r3", from: ["r0", "r1", "r2"] });
    await increment(client, 5);
    await cluster.advance(5000);
    expect(forwards.length).toBeGreaterThan(0);
    expect(reportOf(cluster, "r0").applied).toBe(applied + 5);
  });
});

test("a client cannot make a leader look slow with bulk that the followers see only after forwarding", async () => {
  const cluster = await startCluster({});
  const small = await warmClient(cluster);
  const bulky = await cluster.client("bulky");
  await bulky.kv.put("bulk", 0);
  const { replica, process } = cluster.machine("r0");
  const { host } = replica.term;
  const sendAhead = host.sendAhead.bind(host);
  // Half of what a leader is allowed for each MiB.
  const transferMs = ({ message }) => (100 * (message?.batch?.bytes.length ?? 0)) / 2 ** 20;
  host.sendAhead = (message) => process.schedule(transferMs(message), () => sendAhead(message));
  drop(cluster, { type: "client", to: "r0" });

  for (let i = 0; i < 10; i++) {
    const first = small.kv.incr("n", 1, forever);
    await cluster.advance(5);
    await Promise.all([first, bulky.kv.put("bulk", new Uint8Array(800_000), forever)]);
  }
  expect(epochsOf(cluster)).toEqual([0, 0, 0, 0]);
});

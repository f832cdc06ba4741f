import { randomBytes } from "node:crypto";
import { afterAll, beforeAll, expect, test } from "vitest";
import { limits } from "../../dist/limits.js";
import { Sandbox } from "../support/processes.js";
import { ascending, fixture, oneTo, roles, statusWhen, underLoad, withTickets } from "./load.js";

const sandbox = new Sandbox();
let cluster;

beforeAll(async () => {
  cluster = await sandbox.startCluster({ args: withTickets });
});
afterAll(() => sandbox.cleanup());

const killAll = () => Promise.all(cluster.names.map((name) => cluster.kill(name)));
const startCounting = (key, times) =>
  sandbox.spawn(process.execPath, [fixture("counting-client.js"), cluster.dir, key, String(times)]);
const numbersIn = ({ stdout }) => stdout.trim().split("\n").map(Number);

async function count(key, times) {
  const result = await startCounting(key, times).ended;
  expect(result).toMatchObject({ status: 0, stderr: "" });
  return numbersIn(result);
}

test("a client that is killed and restarted with its key has no call taken for a repeat", () =>
  underLoad(cluster, async ({ client }) => {
    const firstLife = startCounting("restarted", Infinity);
    await firstLife.printed(/^5$/m);
    const before = numbersIn(await firstLife.kill());
    const after = await count("restarted", 10);

    const given = [...before, ...after];
    expect(before).toEqual(oneTo(before.length));
    expect(given).toEqual(ascending([...new Set(given)]));
    // The one call that was in flight at the kill may have run.
    expect([given.length, given.length + 1]).toContain(await client.kv.get("restarted"));
  }));

test("two processes count at once under one key", () =>
  underLoad(cluster, async ({ client }) => {
    const endless = startCounting("shared", Infinity);
    await endless.printed(/^1$/m);
    const brief = await count("shared", 20);
    await endless.printed(new RegExp(`^${brief.at(-1) + 1}$`, "m"));

    const given = [...brief, ...numbersIn(await endless.kill())];
    expect(ascending(given)).toEqual(oneTo(given.length));
    expect([given.length, given.length + 1]).toContain(await client.kv.get("shared"));
  }));

test("an idempotency key holds across processes, and across a restart of all replicas", () =>
  underLoad(cluster, async ({ client }) => {
    const take = (queue) =>
      cluster.run(["call", "tickets.take", JSON.stringify({ queue }), "--idempotency-key", "order-7"]);
    const first = { status: 0, stdout: "1\n" };
    expect(await Promise.all([take("once"), take("once")])).toMatchObject([first, first]);
    expect(await client.call("tickets.take", { queue: "once" })).toBe(2);

    await killAll();
    await cluster.startAll();
    const options = { idempotencyKey: "order-7" };
    expect(await client.call("tickets.take", { queue: "once" }, options)).toBe(1);
    await expect(client.call("tickets.take", { queue: "other" }, options)).rejects.toMatchObject({
      code: "INVALID",
    });
    expect(await client.call("tickets.taken", { queue: "once" })).toBe(2);
  }));

test("many values near the size limit are written and read at once, under one leader", async () => {
  const values = oneTo(48).map((number) => randomBytes(limits.valueBytes - 16 - number));
  let epoch;
  const status = await underLoad(cluster, async (load) => {
    ({ epoch } = await roles(load));
    const store = (index) => load.clients[index % load.clients.length].kv;
    await Promise.all(values.map((value, index) => store(index).put(`large/${index}`, value)));
    const read = await Promise.all(values.map((_, index) => store(index + 1).get(`large/${index}`)));
    expect(values.map((value, index) => value.equals(read[index]))).not.toContain(false);
  });
  expect(status.epoch).toBe(epoch);
});

test("clients that start before the replicas have their calls completed", async () => {
  const unstarted = await sandbox.initCluster({ args: withTickets });
  await underLoad(unstarted, async ({ clients }) => {
    for (const client of clients) await statusWhen(client, ({ replicas }) => replicas.every(({ up }) => !up));
    await unstarted.startAll();
  });
});

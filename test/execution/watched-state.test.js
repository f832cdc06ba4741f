import { describe, expect, test } from "vitest";
import { startCluster } from "../../src/simulator/simulate.js";
import { failure, start } from "../client/fixtures.js";

const reads = {
  get: (ctx) => ctx.state.get("a"),
  has: (ctx) => ctx.state.has("a"),
  list: (ctx) => ctx.state.list(),
  async later(ctx) {
    await null;
    return ctx.state.get("a");
  },
  caught(ctx) {
    try {
      return ctx.state.get("a");
    } catch {
      return "fallback";
    }
  },
};

describe.each(["commands", "queries"])("a disk that fails under one of the %s", (kind) => {
  test.each(Object.keys(reads))("stops its replica, and becomes no outcome: %s", async (method) => {
    const service = { name: "reader", [kind]: reads };
    service.commands = { ...service.commands, set: (ctx) => ctx.state.set("a", 1) };
    const cluster = await startCluster({ replicas: 1, services: [service] });
    const client = await cluster.client();
    // The tree answers for a key that is absent, so only one that has been saved is read from the disk.
    await client.call("reader.set");
    await client.call("parsimony.checkpoint");
    await cluster.advance(1000);
    const { store } = cluster.machine("r0");
    for (const access of ["get", "range"]) {
      const healthy = store[access].bind(store);
      store[access] = (key, ...rest) => {
        if (key.includes("reader\0")) throw new Error("bad page");
        return healthy(key, ...rest);
      };
    }
    await expect(client.call(`reader.${method}`)).rejects.toThrow(
      /r0 stopped: Cannot read the state: bad page/,
    );
  });
});

test("a handler that runs out of stack while it reads is aborted, and the replicas go on", async () => {
  const recurse = (read) => (ctx) => {
    const descend = () => [read(ctx), descend()];
    return descend();
  };
  const commands = { get: recurse(reads.get), list: recurse(reads.list) };
  const { client } = await start({ services: [{ name: "deep", commands }] });
  for (const method of Object.keys(commands))
    expect((await failure(client.call(`deep.${method}`))).code).toBe("ABORTED");
  expect(await client.kv.incr("n")).toBe(1);
});

import { setImmediate as nextTurn } from "node:timers/promises";
import * as v from "valibot";
import { expect, test } from "vitest";
import { z } from "zod";
import { KiB, MiB } from "../../src/limits.js";
import { ServiceError } from "../../src/services/service-error.js";
import { codeOf, failure, nested, start, times } from "../client/fixtures.js";

const queries = { all: (ctx, range) => ctx.state.list(range) };

/** A service of these commands, on one replica unless the test needs more. */
async function serve(commands, replicas = 1) {
  const { cluster, client } = await start({ replicas, services: [{ name: "s", commands, queries }] });
  return { cluster, client, service: client.service("s") };
}

const raise = (thrown) => () => {
  throw thrown;
};

test.each([
  ["a refusal", raise(new ServiceError("no")), { code: "SERVICE_ERROR", reason: "no" }],
  [
    "a refusal with fields",
    raise(new ServiceError("no", { message: "Not now.", data: { left: 5n } })),
    { name: "ParsimonyError", code: "SERVICE_ERROR", reason: "no", message: "Not now.", data: { left: 5n } },
  ],
  ["a refusal with null", raise(new ServiceError("no", { data: null })), { data: null }],
  ["a refusal with no value", raise(new ServiceError("no", { data: new Date() })), { code: "INVALID" }],
  ["a long refusal", raise(new ServiceError("no", { message: `x${"😀".repeat(MiB)}` })), { reason: "no" }],
  ["an error", raise(new RangeError("oops")), { code: "ABORTED", reason: "threw" }],
  ["throwing undefined", raise(undefined), { code: "ABORTED" }],
  ["throwing what cannot be printed", raise(Object.create(null)), { code: "ABORTED" }],
  ["throwing what cannot be looked at", raise(new Proxy({}, { has: raise(1) })), { code: "ABORTED" }],
  [
    "a result that cannot be read",
    () => Object.defineProperty({}, "a", { enumerable: true, get: raise(1) }),
    { code: "ABORTED" },
  ],
  [
    "a result that is no value",
    () => ({ at: new Date() }),
    { code: "INVALID", message: expect.stringContaining("result.at") },
  ],
  ["a large result", () => "x".repeat(MiB + 1), { code: "TOO_LARGE" }],
  ["a deep result", () => nested(65), { code: "TOO_LARGE" }],
  ["storing no value", (ctx) => ctx.state.set("k", [new Map()]), { code: "INVALID" }],
  ["storing a large value", (ctx) => ctx.state.set("k", "x".repeat(MiB + 1)), { code: "TOO_LARGE" }],
  ["a large key", (ctx) => ctx.state.set("k".repeat(KiB + 1), 1), { code: "TOO_LARGE" }],
])("%s drops the command's writes", async (_name, end, expected) => {
  const now = (ctx) => {
    ctx.state.delete("old");
    ctx.state.set("new", 1);
    return end(ctx);
  };
  const later = async (ctx) => now(await ctx);
  const { service } = await serve({ now, later, begin: (ctx) => ctx.state.set("old", 1) });
  await service.begin();
  expect(await failure(service.now())).toMatchObject(expected);
  expect(await failure(service.later())).toMatchObject(expected);
  expect(await service.all()).toEqual([{ key: "old", value: 1 }]);
});

test("arguments and results pass unchanged, up to the limits", async () => {
  const { service } = await serve({ echo: (_ctx, args) => args });
  const hostile = JSON.parse('{"__proto__":{"a":1},"constructor":1,"$bytes":"x"}');
  for (const value of [
    undefined,
    null,
    -(2n ** 70n),
    Uint8Array.of(1),
    0.1,
    hostile,
    nested(64),
    "x".repeat(MiB),
  ]) {
    expect(await service.echo(value)).toEqual(value);
  }
});

test("a command may write 16 MiB, keys included, and no more", async () => {
  const fill = (ctx, extra) => {
    // A key of one byte and a string's header of five make each entry 1 MiB. Writing over one costs nothing.
    for (let index = 0; index < 18; index++) ctx.state.set((index % 16).toString(16), "x".repeat(MiB - 6));
    ctx.state.set("0", "x".repeat(MiB - 6 + extra));
  };
  const { service } = await serve({ fill });
  expect(await failure(service.fill(1))).toMatchObject({
    code: "TOO_LARGE",
    message: expect.stringContaining("16 MiB"),
  });
  expect(await service.all()).toEqual([]);
  await service.fill(0);
});

test("async handlers run one at a time", async () => {
  const count = async (ctx) => {
    const before = ctx.state.get("n") ?? 0;
    await nextTurn();
    ctx.state.set("n", before + 1);
    return before;
  };
  const { cluster, service } = await serve({ count }, 4);
  const other = (await cluster.client("alice")).service("s");
  const counts = await Promise.all(times(20, (index) => (index % 2 ? service : other).count()));
  expect(counts.sort((a, b) => a - b)).toEqual(times(20, (index) => index));
  await cluster.settle();
});

test("a write after the handler has returned is lost", async () => {
  let kept;
  const keep = (ctx) => {
    kept = ctx;
  };
  const { service } = await serve({ keep, late: () => kept.state.set("k", 1) });
  await Promise.all([service.keep(), service.late()]);
  expect(await service.all()).toEqual([]);
});

test.each([
  ["Zod", z.object({ n: z.number().positive(), unit: z.string().default("m") })],
  ["async Zod", z.object({ n: z.number().refine(async (n) => n > 0), unit: z.string().default("m") })],
  ["Valibot", v.object({ n: v.pipe(v.number(), v.minValue(1)), unit: v.optional(v.string(), "m") })],
  [
    "async Valibot",
    v.objectAsync({
      n: v.pipeAsync(
        v.number(),
        v.checkAsync(async (n) => n > 0),
      ),
      unit: v.optional(v.string(), "m"),
    }),
  ],
])("%s keeps bad arguments from the handler, which gets its output", async (_name, input) => {
  const run = ({ state }, args) => state.set("seen", [...(state.get("seen") ?? []), args]);
  const { service } = await serve({ measure: { input, run } });
  expect(await failure(service.measure({ n: -1 }))).toMatchObject({
    code: "INVALID",
    message: expect.stringContaining("arguments.n"),
  });
  expect(await codeOf(service.measure())).toBe("INVALID");
  await service.measure({ n: 1 });
  expect(await service.all()).toEqual([{ key: "seen", value: [{ n: 1, unit: "m" }] }]);
});

test("state is private to its service", async () => {
  const commands = { set: (ctx, key) => ctx.state.set(key, ctx.client) };
  const { cluster, client } = await start({
    replicas: 1,
    services: ["a", "ab"].map((name) => ({ name, commands, queries })),
  });
  await client.call("a.set", "b\0k");
  await (await cluster.client("alice")).call("ab.set", "k");
  await client.kv.put("k", 1);
  expect(await client.call("a.all")).toEqual([{ key: "b\0k", value: "admin" }]);
  expect(await client.call("ab.all")).toEqual([{ key: "k", value: "alice" }]);
});

test("state holds copies", async () => {
  const meddle = ({ state }) => {
    const value = { bytes: Uint8Array.of(1), items: [1] };
    state.set("k", value);
    for (const held of [value, state.get("k"), state.list()[0].value]) {
      held.bytes[0] = 2;
      held.items.push(2);
    }
    return state.get("k");
  };
  const { service } = await serve({ meddle });
  expect(await service.meddle()).toEqual({ bytes: Uint8Array.of(1), items: [1] });
});

test("list merges a command's own writes with what is stored, in byte order", async () => {
  const change = ({ state }, { set, remove = [] }) => {
    for (const key of set) state.set(key, null);
    for (const key of remove) state.delete(key);
    return [state.list().map(({ key }) => key), state.has("a"), state.has("b")];
  };
  const { cluster, service } = await serve({ change });
  await service.change({ set: ["😀", "a", "b", ""] });
  await cluster.advance(1000);
  const keys = ["", "a", "a\0", "ab", "\uffff", "😀"];
  expect(await service.change({ set: ["\uffff", "ab", "a\0"], remove: ["b"] })).toEqual([keys, true, false]);
  expect(await service.all({ prefix: "a", after: "a", limit: 1 })).toEqual([{ key: "a\0", value: null }]);
});

test("now never decreases, even under a leader whose clock is behind, and is the same everywhere", async () => {
  const { cluster, service } = await serve({ stamp: (ctx) => ctx.state.set("now", ctx.now) ?? ctx.now }, 4);
  for (const replica of ["r1", "r2", "r3"]) {
    cluster.machine(replica).skewMs = -8000;
    cluster.restart(replica);
  }
  const first = await service.stamp();
  expect(first).toBeGreaterThan(cluster.now - 8000);
  cluster.restart("r0");
  expect(await service.stamp()).toBeGreaterThanOrEqual(first);
  await cluster.advance(20_000);
  expect(await service.stamp()).toBeGreaterThan(first);
  await cluster.settle();
});

test("random is the same on every replica, and differs from draw to draw", async () => {
  const { cluster, service } = await serve({ draw: (ctx) => [ctx.random(), ctx.random()] }, 4);
  const draws = (await Promise.all(times(50, () => service.draw()))).flat();
  expect(new Set(draws).size).toBe(100);
  expect(draws.every((draw) => draw >= 0 && draw < 1)).toBe(true);
  await cluster.settle();
});

test("a query cannot write, and has neither time nor chance", async () => {
  const meddling = {
    ...queries,
    set: (ctx) => ctx.state.set("k", 1),
    remove: (ctx) => ctx.state.delete("k"),
    fields: (ctx) => Object.keys(ctx).sort(),
  };
  const { client } = await start({ replicas: 1, services: [{ name: "s", queries: meddling }] });
  for (const method of ["s.set", "s.remove"]) expect(await codeOf(client.call(method))).toBe("ABORTED");
  expect(await client.call("s.all")).toEqual([]);
  expect(await client.call("s.fields")).toEqual(["client", "state"]);
});

test("the names of Object.prototype are methods only where a service defines them", async () => {
  const names = ["constructor", "toString", "hasOwnProperty", "__proto__"];
  const own = { name: "own", commands: Object.fromEntries(names.map((name) => [name, () => name])) };
  const { client } = await start({ replicas: 1, services: [own, { name: "s", queries }] });
  for (const name of names) {
    expect(await client.service("own")[name]()).toBe(name);
    for (const method of [`s.${name}`, `kv.${name}`, `parsimony.${name}`, `${name}.call`]) {
      expect(await codeOf(client.call(method))).toBe("UNKNOWN_METHOD");
    }
  }
});

test.each([
  [null],
  [{ queries }],
  [{ name: "a.b", queries }],
  [{ name: "kv", queries }],
  [{ name: "s" }],
  [{ name: "s", commands: { run: 1 } }],
  [{ name: "s", commands: { run: { input: {}, run() {} } } }],
  [{ name: "s", commands: queries, queries }],
])("%j is refused as a service", async (service) => {
  expect(await codeOf(start({ services: [service] }))).toBe("INVALID");
});

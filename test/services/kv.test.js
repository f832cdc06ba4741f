import { isDeepStrictEqual } from "node:util";
import fc from "fast-check";
import { expect, test } from "vitest";
import { KiB, MiB } from "../../src/limits.js";
import { codeOf, collect, failure, nested, start, times } from "../client/fixtures.js";

const byBytes = (a, b) => Buffer.compare(Buffer.from(a), Buffer.from(b));

/** The store as plainly as it can be written. */
class Model {
  entries = new Map();
  revision = 0;

  put(key, value, revision = this.revision + 1) {
    this.revision = revision;
    this.entries.set(key, { value, revision });
    return { revision };
  }
  delete(key, revision = this.revision + 1) {
    if (this.entries.has(key)) this.revision = revision;
    return this.entries.delete(key);
  }
  entry = (key) => this.entries.get(key);
  get = (key) => this.entry(key)?.value;
  incr(key, by = 1) {
    const current = this.entries.has(key) ? this.get(key) : 0;
    if (typeof current !== "number") return "SERVICE_ERROR";
    this.put(key, current + by);
    return current + by;
  }
  cas(key, expected, next) {
    const swaps = isDeepStrictEqual(this.get(key), expected);
    if (swaps) this.put(key, next);
    return swaps;
  }
  list({ prefix = "", after, limit }) {
    return [...this.entries.keys()]
      .filter((key) => key.startsWith(prefix) && (after === undefined || byBytes(key, after) > 0))
      .sort(byBytes)
      .slice(0, limit)
      .map((key) => ({ key, ...this.entry(key) }));
  }
  txn({ compare, success, failure }) {
    const succeeded = compare.every(({ key, revision, value }) =>
      revision === undefined
        ? isDeepStrictEqual(this.get(key), value)
        : (this.entry(key)?.revision ?? 0) === revision,
    );
    const revision = this.revision + 1;
    const results = (succeeded ? success : failure).map(({ type, key, value }) =>
      type === "put" ? this.put(key, value, revision) : this[type](key, revision),
    );
    return { succeeded, results };
  }
}

const record = (fields) => fc.record(fields, { noNullPrototype: true });
const maybe = (arbitrary) => fc.option(arbitrary, { nil: undefined, freq: 2 });
const key = fc.constantFrom("", "\0", "a", "a\0", "aÿ", "\ufeff", "\uffff", "😀");
const value = fc.constantFrom(0, 1, null, "1", [1], { a: 1n }, Uint8Array.of(1));
const operations = fc.array(
  fc.oneof(
    record({ type: fc.constant("put"), key, value }),
    record({ type: fc.constantFrom("get", "delete"), key }),
  ),
  { maxLength: 3 },
);
const compare = fc.array(fc.oneof(record({ key, value }), record({ key, revision: fc.nat(2) })), {
  maxLength: 2,
});
const call = fc.oneof(
  fc.tuple(fc.constant("put"), key, value),
  fc.tuple(fc.constantFrom("get", "entry", "delete"), key),
  fc.tuple(fc.constant("incr"), key, maybe(fc.integer({ min: -2, max: 2 }))),
  fc.tuple(fc.constant("cas"), key, maybe(value), value),
  fc.tuple(fc.constant("list"), record({ prefix: maybe(key), after: maybe(key), limit: maybe(fc.nat(3)) })),
  fc.tuple(fc.constant("txn"), record({ compare, success: operations, failure: operations })),
);

test("every call agrees with a plain model", async () => {
  const property = fc.asyncProperty(fc.array(call, { minLength: 40, maxLength: 60 }), async (calls) => {
    const { client } = await start({ replicas: 1 });
    const model = new Model();
    for (const [name, ...args] of calls) {
      const answer = client.kv[name](...args);
      const result = await (name === "list" ? collect(answer) : answer).catch(({ code }) => code);
      expect(result).toEqual(model[name](...args));
    }
  });
  await fc.assert(property, { seed: 1, numRuns: 10 });
});

test("list is in UTF-8 byte order, and pages through many keys", async () => {
  const { client } = await start({ replicas: 1 });
  const keys = ["", "\0", "\0\0", "\x7f", "ÿ", "\ue000", "\uffff", "😀", ...times(2100, (i) => `k${i}`)];
  await Promise.all(keys.toReversed().map((name) => client.kv.put(name, name)));
  const listed = async (range) => (await collect(client.kv.list(range))).map((item) => item.key);
  keys.sort(byBytes);
  expect(await listed()).toEqual(keys);
  expect(await listed({ after: "" })).toEqual(keys.slice(1));
  for (const limit of [0, 1000, 1001]) expect(await listed({ limit })).toEqual(keys.slice(0, limit));
});

test("the largest key, value and depth pass through every call, and list pages through them", async () => {
  const { client } = await start({ replicas: 1 });
  const values = ["x".repeat(MiB), "é".repeat(MiB / 2), nested(64), new Uint8Array(MiB)];
  for (const [index, large] of values.entries()) {
    const name = String(index).repeat(KiB);
    expect(await client.kv.cas(name, undefined, large)).toBe(true);
    await client.kv.put(name, large);
    const { results } = await client.kv.txn({
      success: [
        { type: "put", key: name, value: large },
        { type: "get", key: name },
      ],
    });
    const read = [results[1], await client.kv.get(name), (await client.kv.entry(name)).value];
    expect(isDeepStrictEqual(read, [large, large, large])).toBe(true);
  }
  const items = await collect(client.kv.list());
  expect(
    isDeepStrictEqual(
      items.map((item) => item.value),
      values,
    ),
  ).toBe(true);
});

test("what the client can know to be wrong is refused with the cluster down", async () => {
  const { cluster, client } = await start({ replicas: 1 });
  cluster.crash("r0");
  const { kv } = client;
  const cycle = {};
  cycle.self = cycle;
  const refused = {
    TOO_LARGE: [
      () => kv.get("k".repeat(KiB + 1)),
      () => kv.delete(`${"é".repeat(KiB / 2)}k`),
      () => kv.put("k", "x".repeat(MiB + 1)),
      () => kv.put("k", new Uint8Array(MiB + 1)),
      () => kv.put("k", nested(65)),
      () => kv.cas("k", 1, nested(65)),
      () => kv.txn({ failure: [{ type: "put", key: "k", value: "x".repeat(MiB + 1) }] }),
      () => collect(kv.list({ prefix: "k".repeat(KiB + 1) })),
      () => client.call("any.method", "x".repeat(MiB + 1)),
      () => client.call("any.method", nested(65)),
    ],
    INVALID: [
      ...[undefined, new Date(), new Map(), cycle, NaN, [undefined], () => {}].map(
        (bad) => () => kv.put("k", bad),
      ),
      ...[1, undefined, "\ud800"].map((bad) => () => kv.entry(bad)),
      ...["1", null, true, NaN].map((bad) => () => kv.incr("k", bad)),
      ...["", "a", 5, null, { limit: -1 }, { prefx: "a" }].map((bad) => () => collect(kv.list(bad))),
      () => collect(kv.list({}, { prefix: "a" })),
      () => kv.txn({ compares: [] }),
      () => kv.txn({ compare: [{ key: "k", revision: null }] }),
      () => kv.txn({ compare: [{ key: "k", revision: 1, value: 1 }] }),
      () => kv.txn({ failure: [{ type: "incr", key: "k" }] }),
    ],
  };
  for (const [code, calls] of Object.entries(refused)) {
    for (const [index, make] of calls.entries()) expect(await codeOf(make()), `${index}: ${make}`).toBe(code);
  }
  expect((await failure(kv.put("k", { a: [new Date()] }))).message).toContain("value.a[0]");
});

test("replicas apply the limits themselves, and a refused txn writes nothing", async () => {
  const { client } = await start({ replicas: 1 });
  for (const args of [
    { key: "k".repeat(KiB + 1), value: 1 },
    { key: "k", value: "x".repeat(MiB + 1) },
    { key: "k", value: nested(65) },
  ]) {
    expect(await codeOf(client.call("kv.put", args))).toBe("TOO_LARGE");
  }
  await client.kv.put("large", "x".repeat(MiB));
  const read = { type: "get", key: "large" };
  expect(await codeOf(client.kv.txn({ success: [{ type: "put", key: "k", value: 1 }, read, read] }))).toBe(
    "TOO_LARGE",
  );
  expect(await client.kv.get("k")).toBeUndefined();
});

test("equality ignores the order of properties, and those that are undefined", async () => {
  const { client } = await start({ replicas: 1 });
  await client.kv.put("k", { b: 1, a: { d: 1, c: 2 }, gone: undefined });
  expect(await client.kv.get("k")).toStrictEqual({ a: { c: 2, d: 1 }, b: 1 });
  expect(await client.kv.cas("k", { a: { c: 2, d: 1 }, b: 1n }, 0)).toBe(false);
  expect(await client.kv.cas("k", { a: { c: 2, d: 1 }, b: 1 }, 0)).toBe(true);
});

test("incr never loses precision", async () => {
  const { client } = await start({ replicas: 1 });
  await client.kv.put("k", Number.MAX_SAFE_INTEGER);
  expect(await failure(client.kv.incr("k"))).toMatchObject({ code: "SERVICE_ERROR", reason: "overflow" });
  expect(await client.kv.incr("k", 2n)).toBe(2n ** 53n + 1n);
});

test("revisions go on rising after a delete and a restart of all", async () => {
  const { cluster, client } = await start();
  const { revision } = await client.kv.put("a", 1);
  const guarded = { compare: [{ key: "a", revision }], success: [{ type: "delete", key: "a" }] };
  expect(await client.kv.txn(guarded)).toEqual({ succeeded: true, results: [true] });
  for (const replica of cluster.replicas) cluster.restart(replica);
  expect((await client.kv.put("a", 1)).revision).toBeGreaterThan(revision + 1);
  expect((await client.kv.txn(guarded)).succeeded).toBe(false);
});

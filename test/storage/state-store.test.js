import { join } from "node:path";
import fc from "fast-check";
import { open } from "lmdb";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { openLmdbStore } from "../../src/storage/lmdb-store.js";
import { MemoryStore } from "../../src/storage/memory-store.js";
import { bytes, temporaryFolder, text } from "./fixtures.js";

const afterEveryKey = "\xff".repeat(1201);

function lmdbStore(path = temporaryFolder()) {
  const store = openLmdbStore(path);
  onTestFinished(() => store.close());
  return store;
}

function apply(store, writes, position = store.position + 1) {
  return new Promise((resolve, reject) => {
    store.apply(new Map(writes), position, (error) => (error ? reject(error) : resolve()));
  });
}

function entries(store, from = "", to = afterEveryKey) {
  return [...store.range(from, to)].map(([key, value]) => [key, text(value)]);
}

describe.each([
  ["the LMDB store", lmdbStore],
  ["the memory store", () => new MemoryStore(setImmediate)],
])("%s", (_name, newStore) => {
  test("starts empty, and commits later, even with no writes", async () => {
    const store = newStore();
    const done = vi.fn();
    const applied = new Promise((resolve) =>
      store.apply(new Map(), 2 ** 40, done.mockImplementation(resolve)),
    );
    expect([store.position, done.mock.calls]).toEqual([0, []]);
    expect(await applied).toBeUndefined();
    expect([store.position, entries(store), store.get("position")]).toEqual([2 ** 40, [], undefined]);
  });

  test("behaves as a sorted map of bytes", async () => {
    const store = newStore();
    const model = new Map();
    const unit = fc.constantFrom("\0", "\x01", "\x05", "a", "\x7f", "\x80", "\xff");
    const key = fc.oneof(
      fc.string({ unit, minLength: 1, maxLength: 2 }),
      fc.string({ unit, minLength: 1, maxLength: 9 }),
      fc.tuple(unit, unit).map(([fill, last]) => fill.repeat(1199) + last),
    );
    const write = fc.tuple(key, fc.option(fc.uint8Array(), { nil: undefined, freq: 3 }));
    const round = async (writes, from, to) => {
      await apply(store, writes);
      for (const [written, value] of new Map(writes)) {
        expect(store.get(written)).toStrictEqual(value);
        if (value === undefined) model.delete(written);
        else model.set(written, text(value));
      }
      const sorted = [...model].sort(([a], [b]) => (a < b ? -1 : 1));
      expect(entries(store)).toEqual(sorted);
      expect(entries(store, from, to)).toEqual(sorted.filter(([each]) => from <= each && each < to));
    };
    const bound = fc.oneof(key, fc.string({ unit, maxLength: 2 }));
    await fc.assert(fc.asyncProperty(fc.array(write), bound, bound, round), {
      seed: 1,
      numRuns: 200,
      endOnFailure: true,
    });
  });

  test("returned bytes outlast later reads and writes, at every size", async () => {
    const store = newStore();
    const values = [0, 1, 100, 5000, 70_000, 1_100_000].map((length, index) => `${index}`.repeat(length));
    const fill = (change) =>
      apply(
        store,
        values.map((value, index) => [`${index}`, bytes(change(value))]),
      );
    await fill((value) => value);
    const got = values.map((_, index) => store.get(`${index}`));
    const ranged = Array.from(store.range("0", "9"), ([, value]) => value);
    for (let round = 0; round < 4; round++) {
      await fill((value) => "x".repeat(value.length));
      entries(store);
    }
    for (const read of [got, ranged]) {
      expect(read.map((value, index) => text(value) === values[index])).toEqual(values.map(() => true));
      expect(read.every((value) => value.constructor === Uint8Array)).toBe(true);
    }
  });

  test("shows all of a large apply or none of it, and keeps 100,000 keys in order", async () => {
    const store = newStore();
    const keyOf = (number) => `${number}`.padStart(6, "0");
    const keys = Array.from({ length: 100_000 }, (_, index) => keyOf((index * 7919) % 100_000));
    const applied = apply(
      store,
      keys.map((key) => [key, bytes(key)]),
    );
    while (store.position === 0) {
      expect(store.get(keys[0]) === undefined).toBe(store.get(keys.at(-1)) === undefined);
      await new Promise(setImmediate);
    }
    await applied;
    await apply(
      store,
      keys.filter((key) => key % 2 === 1).map((key) => [key, undefined]),
    );
    for (let number = 0; number < 99_000; number += 100) {
      const [first, second] = store.range(keyOf(number), afterEveryKey);
      expect([first[0], second[0]]).toEqual([keyOf(number), keyOf(number + 2)]);
    }
  });

  test("a snapshot sees the apply just before it, and never a later one", async () => {
    const store = newStore();
    const keys = ["", "a", "b", "large", "\xff".repeat(1200)];
    const contents = (reader) => keys.map((key) => reader.get(key)).map((value) => value && text(value));
    const model = new Map();
    const held = [{ snapshot: store.snapshot(), expected: keys.map(() => undefined) }];
    const checkAll = () => {
      for (const { snapshot, expected } of held) expect(contents(snapshot)).toEqual(expected);
    };
    for (let round = 1; round <= 30; round++) {
      const writes = keys.slice(1).flatMap((key, index) => {
        const value = bytes(`${round}`.repeat(key === "large" ? 5000 : index));
        return [[[key, value]], [], [[key, undefined]]][(round * (index + 1)) % 3];
      });
      for (const [key, value] of writes) model.set(key, value);
      // In the callback itself, as a replica does. The reads before it have opened a view of the old state.
      const taken = new Promise((resolve) =>
        store.apply(new Map(writes), round, () => resolve(store.snapshot())),
      );
      contents(store);
      checkAll();
      held.push({ snapshot: await taken, expected: contents(model) });
      if (round % 3 === 0) held.splice(round % held.length, 1)[0].snapshot.release();
      checkAll();
      expect(contents(store)).toEqual(contents(model));
    }
  });

  test("a snapshot's bytes outlast it, and releasing it twice spares its twin", async () => {
    const store = newStore();
    await apply(store, [["a", bytes("first")]]);
    const [snapshot, twin] = [store.snapshot(), store.snapshot()];
    const value = snapshot.get("a");
    snapshot.release();
    snapshot.release();
    // More than LMDB has readers.
    for (let round = 0; round < 300; round++) store.snapshot().release();
    for (let round = 0; round < 5; round++) await apply(store, [["a", bytes(`${round}`.repeat(5))]]);
    expect([text(store.get("a")), text(twin.get("a")), text(value)]).toEqual(["44444", "first", "first"]);
  });

  test("ranges that are dropped unfinished do no harm", async () => {
    const store = newStore();
    for (let round = 0; round < 200; round++) {
      await apply(store, [
        ["a", bytes(`${round}`)],
        ["b", bytes("")],
      ]);
      const { value } = store.range("a", "z")[Symbol.iterator]().next();
      expect(text(value[1])).toBe(`${round}`);
    }
  });
});

describe("the LMDB store alone", () => {
  test("finishes its apply when closed, and keeps contents and position", async () => {
    const path = join(temporaryFolder(), "state.v1");
    const store = lmdbStore(path);
    const applied = apply(store, [["position", bytes("mine")]], 7);
    await store.close();
    await applied;
    await expect(apply(store, [])).rejects.toMatchObject({ code: "CLOSED" });
    const reopened = lmdbStore(path);
    expect([reopened.position, entries(reopened)]).toEqual([7, [["position", "mine"]]]);
  });

  test("commits nothing of an apply that holds an impossible key", async () => {
    const store = lmdbStore();
    for (const key of ["", "k".repeat(2000)]) {
      await expect(
        apply(store, [
          ["a", bytes("")],
          [key, bytes("")],
        ]),
      ).rejects.toMatchObject({ code: "INVALID" });
    }
    await apply(store, []);
    expect([store.position, entries(store)]).toEqual([1, []]);
  });

  test("refuses a newer version", async () => {
    const path = temporaryFolder();
    await lmdbStore(path).close();
    const root = open({ path, overlappingSync: false });
    await root.openDB({ name: "local", encoding: "json" }).put("version", 2);
    await root.close();
    expect(() => openLmdbStore(path)).toThrow(
      expect.objectContaining({ code: "INVALID", message: expect.stringContaining("format version 2") }),
    );
  });
});

test("a commit of the memory store that never runs changes nothing, and a later one works", () => {
  const commits = [];
  const store = new MemoryStore((commit) => commits.push(commit));
  const lost = vi.fn();
  store.apply(new Map([["a", bytes("lost")]]), 1, lost);
  expect([store.position, entries(store)]).toEqual([0, []]);
  store.apply(new Map([["b", bytes("kept")]]), 2, () => {});
  commits[1]();
  expect([store.position, entries(store), lost.mock.calls]).toEqual([2, [["b", "kept"]], []]);
});

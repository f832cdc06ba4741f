import { describe, expect, test } from "vitest";
import { CheckedStore } from "../../src/checkpoints/checked-store.js";
import { markerIn, markerKey } from "../../src/checkpoints/marker.js";
import { nativeCrypto } from "../../src/crypto/native.js";
import { MemoryStore } from "../../src/storage/memory-store.js";
import { DamagedStateError, localPrefix, rootIn, rootKey, treePrefix } from "../../src/storage/tree.js";
import { TreeReader } from "../../src/storage/tree-reader.js";
import { bytes, seededRandom, text } from "../storage/fixtures.js";
import {
  checkpoint,
  contentsOf,
  copyOf,
  keyOf,
  newStore,
  randomWrites,
  useSmallNodes,
  write,
} from "../storage/trees.js";

const checked = (store) => new CheckedStore(store, nativeCrypto);
const entriesOf = (store, from, to) =>
  Array.from(store.range(from, to), ([key, value]) => [key, text(value)]);
const flipped = (value, at = value.length - 1) =>
  value.map((byte, index) => (index === at ? byte ^ 1 : byte));

/** Two checkpoints, of which the second changes every value, and the store as it was after the first. */
function filled() {
  useSmallNodes();
  const store = newStore();
  const fill = (value) =>
    checkpoint(checked(store), new Map(Array.from({ length: 60 }, (_, n) => [keyOf(n), bytes(value)])));
  fill("old");
  const old = copyOf(store);
  fill("new");
  return { store, old };
}

test("a sound store reads as it does unchecked, and gets the same tree", () => {
  useSmallNodes();
  const random = seededRandom(1);
  const anyKey = () => keyOf(Math.floor(random() * 1000));
  const [plain, store] = [newStore(), checked(newStore())];
  for (let round = 0; round < 20; round++) {
    const writes = randomWrites(plain, random);
    for (const each of [plain, store]) checkpoint(each, writes);
    expect(store.get(rootKey)).toEqual(plain.get(rootKey));
    const forgetful = new TreeReader(plain, rootIn(plain), nativeCrypto, 500);
    const keys = [
      ...contentsOf(plain, localPrefix).map(([key]) => key),
      anyKey(),
      treePrefix,
      `${treePrefix}\0${anyKey()}`,
    ];
    const valuesIn = (reader) =>
      JSON.stringify(keys.map((key) => reader.get(key)).map((value) => value && text(value)));
    for (const reader of [store, store.snapshot(), forgetful]) expect(valuesIn(reader)).toBe(valuesIn(plain));
    for (const [from, to] of [
      ["", treePrefix],
      [anyKey(), anyKey()],
      [anyKey(), treePrefix],
    ]) {
      for (const reader of [store, forgetful])
        expect(entriesOf(reader, from, to)).toEqual(entriesOf(plain, from, to));
    }
  }
});

describe.each([
  ["has a flipped bit", (value) => flipped(value)],
  ["is gone", () => undefined],
  ["is as it was a checkpoint ago", (_, earlier) => earlier],
])("an entry, a node or the root that %s", (_, spoil) => {
  test("is never read, by key, by range or from a snapshot", () => {
    const { store, old } = filled();
    for (const [key, value] of [...store.range("", localPrefix), [rootKey, store.get(rootKey)]]) {
      store.corrupt(key, spoil(value, old.get(key)));
      expect(() => checked(store).get(key)).toThrow(DamagedStateError);
      expect(() => checked(store).snapshot().get(key)).toThrow(DamagedStateError);
      expect(() => entriesOf(checked(store), "", treePrefix)).toThrow(DamagedStateError);
      store.corrupt(key, value);
    }
  });

  test("never gets into the next root", () => {
    const { store, old } = filled();
    const writes = new Map([[keyOf(7), bytes("next")]]);
    const expected = checkpoint(copyOf(store), writes).get(rootKey);
    let refused = 0;
    for (const [key, value] of [...store.range("", localPrefix), [rootKey, store.get(rootKey)]]) {
      const copy = copyOf(store);
      copy.corrupt(key, spoil(value, old.get(key)));
      try {
        expect(checkpoint(checked(copy), writes).get(rootKey)).toEqual(expected);
      } catch (error) {
        if (!(error instanceof DamagedStateError)) throw error;
        refused += 1;
      }
    }
    expect(refused).toBe(rootIn(store).level + 2);
  });
});

test("an entry that has appeared is not read", () => {
  const { store } = filled();
  const before = entriesOf(store, "", treePrefix);
  store.corrupt("\x07ghost", bytes("boo"));
  expect([checked(store).get("\x07ghost"), entriesOf(checked(store), "", treePrefix)]).toEqual([
    undefined,
    before,
  ]);
});

test("a wrong position, any wrong byte of the root, and a marker that nobody wrote are damage", () => {
  const { store } = filled();
  const root = store.get(rootKey);
  const spoilers = [
    ...[0, 1, 3].map((position) => (copy) => write(copy, new Map(), position)),
    ...Array.from(root, (_, at) => (copy) => copy.corrupt(rootKey, flipped(root, at))),
    (copy) => copy.corrupt(markerKey, bytes("\xff\xff\xff")),
  ];
  for (const spoil of spoilers) {
    const copy = copyOf(store);
    spoil(copy);
    expect(() => checked(copy).checkSeal()).toThrow(DamagedStateError);
    expect(markerIn(copy)?.distrusted).not.toBe(false);
  }
});

test("a store that has no seal yet is read, and held against its root", () => {
  const store = newStore();
  checkpoint(store, new Map([["a", bytes("1")]]));
  expect(text(checked(store).get("a"))).toBe("1");
  write(store, new Map(), 2);
  expect(() => checked(store).get("a")).toThrow(DamagedStateError);
});

test("while a commit is under way, neither state of the disk looks damaged", () => {
  const commits = [];
  const store = checked(new MemoryStore((commit) => commits.push(commit)));
  for (const value of ["1", "2"]) {
    checkpoint(store, new Map([["a", bytes(value)]]));
    expect(entriesOf(store, "", treePrefix)).toEqual([["a", value]]);
    commits.pop()();
    expect(entriesOf(store, "", treePrefix)).toEqual([["a", value]]);
  }
});

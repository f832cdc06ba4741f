import { expect, test } from "vitest";
import { equalBytes } from "../../src/codec/bytes.js";
import { nativeCrypto } from "../../src/crypto/native.js";
import { limits } from "../../src/limits.js";
import {
  DamagedStateError,
  hashAt,
  localPrefix,
  nodeKey,
  readNode,
  rootHashOf,
  rootIn,
  spanOfChild,
  spanOfRoot,
  treePrefix,
} from "../../src/storage/tree.js";
import { checkTree } from "../../src/storage/tree-check.js";
import { updateTree } from "../../src/storage/tree-update.js";
import { bytes, seededRandom, text } from "./fixtures.js";
import { checkpoint, contentsOf, keyOf, newStore, randomWrites, useSmallNodes } from "./trees.js";

const { hash } = nativeCrypto;
const puts = (count) => new Map(Array.from({ length: count }, (_, i) => [keyOf(i), bytes(`${i}`)]));

function filledStore(count) {
  const store = newStore();
  checkpoint(store, puts(count));
  return store;
}

/** What can be reached from the root, and the rules that it breaks. */
function survey(store) {
  const found = { entries: [], nodes: [], broken: [] };
  const visit = (span, expected) => {
    const { level, from, to } = span;
    const node = readNode(store, level, from);
    const { keys } = node;
    const rules = {
      hash: equalBytes(hash(store.get(nodeKey(level, from))), expected),
      size: keys.length <= (level === 0 ? limits.leafEntries : limits.nodeChildren),
      hashes: node.hashes.length === 32 * keys.length,
      order: keys.every((key, i) => from <= key && key < (keys[i + 1] ?? to)),
      cover: level === 0 || keys[0] === from,
    };
    found.broken.push(...Object.keys(rules).filter((rule) => !rules[rule]));
    found.nodes.push(nodeKey(level, from));
    for (const [index, key] of keys.entries()) {
      if (level === 0) found.entries.push([key, text(hashAt(node, index))]);
      else visit(spanOfChild(span, node, index), hashAt(node, index));
    }
  };
  const root = rootIn(store);
  visit(spanOfRoot(root), root.hash);
  return found;
}

/** Returns how many calls a whole pass took. */
function checkAll(store, budgetBytes = Infinity) {
  let calls = 0;
  for (let from = ""; from !== undefined; calls++) from = checkTree(store, from, budgetBytes, nativeCrypto);
  return calls;
}

test.each(["small", "full-sized"])(
  "a tree of %s nodes lists exactly the entries, after any writes",
  (size) => {
    if (size === "small") useSmallNodes();
    const levels = new Set();
    for (let seed = 1; seed <= 10; seed++) {
      const [store, model, random] = [newStore(), new Map(), seededRandom(seed)];
      for (let round = 0; round < 30; round++) {
        const writes = randomWrites(store, random);
        checkpoint(store, writes);
        for (const [key, value] of writes) value ? model.set(key, text(hash(value))) : model.delete(key);

        const { entries, nodes, broken } = survey(store);
        const where = `seed ${seed}, round ${round}`;
        expect(broken, where).toEqual([]);
        expect(entries, where).toEqual([...model].sort(([a], [b]) => (a < b ? -1 : 1)));
        const stored = Array.from(store.range(treePrefix, localPrefix), ([key]) => key);
        expect(stored, where).toEqual(nodes.sort());
        checkAll(store, random() * 50_000);
        levels.add(rootIn(store).level);
      }
    }
    expect(levels.size).toBeGreaterThanOrEqual(size === "small" ? 4 : 3);
  },
);

test("the root follows from the writes of each checkpoint, in whatever order they were made", () => {
  const rootAfter = (...histories) => {
    const store = newStore();
    for (const writes of histories) checkpoint(store, new Map(writes));
    return text(rootHashOf(store, nativeCrypto));
  };
  const writes = [...puts(100)];
  expect(rootAfter(writes.toReversed())).toBe(rootAfter(writes));
  const others = [
    writes.slice(1),
    writes.with(50, [keyOf(50), bytes("")]),
    writes.with(50, ["x-", bytes("50")]),
  ];
  expect(new Set([rootAfter(writes, []), ...[writes, ...others].map((each) => rootAfter(each))]).size).toBe(
    5,
  );
});

test("one write changes one node on each level, and the root", () => {
  const store = filledStore(2000);
  expect(checkpoint(store, new Map([[keyOf(700), bytes("new")]])).size).toBe(rootIn(store).level + 2);
});

test.each([
  ["all at once", (keys) => [keys]],
  ["from the front", (keys) => keys.map((key) => [key])],
  ["from the back", (keys) => keys.toReversed().map((key) => [key])],
])("a tree whose entries are deleted %s gives back most of its nodes", (_name, batchesOf) => {
  const store = filledStore(2000);
  const before = survey(store).nodes.length;
  for (const keys of batchesOf(contentsOf(store, treePrefix).map(([key]) => key)))
    checkpoint(store, new Map(keys.map((key) => [key, undefined])));
  expect(survey(store).nodes.length).toBeLessThan(before / 10);
});

test("a large update pauses, and a missing node stops it", () => {
  const store = filledStore(3000);
  const run = () => [...updateTree(store, puts(3000), 2, nativeCrypto)];
  expect(run().length).toBeGreaterThan(1);
  store.corrupt(nodeKey(0, ""), undefined);
  expect(run).toThrow(DamagedStateError);
});

test.each([1, Infinity])("a check with a budget of %d finds any damage to an entry or a node", (budget) => {
  useSmallNodes();
  const store = filledStore(60);
  // Leaves some leaves empty.
  const gone = contentsOf(store, treePrefix).slice(20, 45);
  checkpoint(store, new Map(gone.map(([key]) => [key, undefined])));
  const leaves = survey(store).nodes.filter((key) => key.startsWith(nodeKey(0, "")));
  expect(checkAll(store, budget)).toBe(budget === 1 ? leaves.length : 1);

  const changed = contentsOf(store, localPrefix).flatMap(([key, value]) => [
    [key, undefined],
    [key, bytes(`${value}!`)],
    [key, bytes(value).map((byte, i) => (i === value.length - 1 ? byte ^ 1 : byte))],
  ]);
  const added = [...gone, ...contentsOf(store, treePrefix), ["\xfd\xff"]].map(([key]) => [
    `${key}\0`,
    bytes(""),
  ]);
  for (const [key, value] of [...changed, ...added]) {
    const sound = store.get(key);
    store.corrupt(key, value);
    expect(() => checkAll(store, budget), JSON.stringify(key)).toThrow(DamagedStateError);
    store.corrupt(key, sound);
  }
  checkAll(store, budget);
});

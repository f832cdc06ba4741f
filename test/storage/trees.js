/** Stores with Merkle trees, and random histories for them. */
import { onTestFinished } from "vitest";
import { nativeCrypto } from "../../src/crypto/native.js";
import { limits } from "../../src/limits.js";
import { MemoryStore } from "../../src/storage/memory-store.js";
import { treePrefix } from "../../src/storage/tree.js";
import { updateTree } from "../../src/storage/tree-update.js";
import { bytes, text } from "./fixtures.js";

/** Until the test ends, a few hundred entries make a tree of four levels. */
export function useSmallNodes() {
  const { leafEntries, nodeChildren } = limits;
  Object.assign(limits, { leafEntries: 4, nodeChildren: 6 });
  onTestFinished(() => void Object.assign(limits, { leafEntries, nodeChildren }));
}

export const newStore = () => new MemoryStore((commit) => commit());

export const write = (store, writes, position = store.position) => store.apply(writes, position, () => {});

/** The entries and, unless `to` says otherwise, the tree with its root. */
export const contentsOf = (store, to = "\u0100") =>
  Array.from(store.range("", to), ([key, value]) => [key, text(value)]);

export function copyOf(store) {
  const copy = newStore();
  write(copy, new Map(store.range("", "\u0100")), store.position);
  return copy;
}

/** Saves the writes as the next checkpoint. Returns what that wrote to the tree. */
export function checkpoint(store, writes) {
  const position = store.position + 1;
  const update = updateTree(store, writes, position, nativeCrypto);
  let step = update.next();
  while (!step.done) step = update.next();
  write(store, new Map([...writes, ...step.value]), position);
  return step.value;
}

export const keyOf = (number) => String.fromCharCode(number % 0xfe) + `${number}`.repeat(number % 3);

/** Few distinct values, so that entries often return to what they once were. */
export function randomWrites(store, random) {
  const below = (bound) => Math.floor(random() * bound);
  const keys = contentsOf(store, treePrefix).map(([key]) => key);
  const put = (key) => [key, bytes("v".repeat(below(3)))];
  const remove = (key) => [key, undefined];
  const some = (count, make) => Array.from({ length: below(count) }, make);
  const [run, start] = [keyOf(below(1000)), below(keys.length)];
  const kinds = [
    () => some(300, () => put(keyOf(below(1000)))),
    () => some(100, (_, index) => put(`${run}/${index}`)),
    () => some(20, () => (random() < 0.5 ? put : remove)(keyOf(below(1000)))),
    () => some(4, () => (random() < 0.5 ? put : remove)(keys[below(keys.length)] ?? run)),
    () => keys.slice(start, start + below(keys.length)).map(remove),
    () => keys.filter(() => random() < 0.9).map(remove),
    () => (random() < 0.3 ? keys.map(remove) : []),
  ];
  return new Map(kinds[below(kinds.length)]());
}

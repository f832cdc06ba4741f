import { quote } from "../errors.js";
import type { MemoryStore } from "../storage/memory-store.js";
import { localPrefix, treePrefix } from "../storage/tree.js";
import type { Random } from "./random.js";

/** Changes, loses or invents an entry of the ledger, or spoils a node of the tree. Says which, if there was any. */
export function rot(store: MemoryStore, random: Random): string | undefined {
  const entries = [...store.range("", treePrefix)].filter(([key]) => key.includes("entry/"));
  const nodes = [...store.range(treePrefix, localPrefix)];
  const isEntry = entries.length > 0 && random.chance(0.7);
  if (!isEntry && nodes.length === 0) return undefined;
  const [key, value] = random.pick(isEntry ? entries : nodes);
  const how = random.pick(isEntry ? ["changed", "lost", "invented"] : ["changed", "lost"]);
  const changed = Uint8Array.from(value, (byte, index) => (index === value.length - 1 ? byte ^ 1 : byte));
  store.corrupt(how === "invented" ? `${key}0` : key, how === "lost" ? undefined : changed);
  return `${isEntry ? "an entry" : "a node"} is ${how}`;
}

/** Flips a bit of any key or value, or loses it: the replica's own records, the tree and its root too. */
export function rotAnything(store: MemoryStore, random: Random): string | undefined {
  const all = [...store.range("", `${localPrefix}\xff`)].filter(([, value]) => value.length > 0);
  if (all.length === 0) return undefined;
  const [key, value] = random.pick(all);
  const how = random.pick(["changed", "changed", "lost", "renamed"]);
  const at = random.below(value.length);
  const bit = 1 << random.below(8);
  store.corrupt(
    key,
    how === "changed" ? value.map((byte, index) => (index === at ? byte ^ bit : byte)) : undefined,
  );
  if (how === "renamed")
    store.corrupt(key.slice(0, -1) + String.fromCharCode(key.charCodeAt(key.length - 1) ^ bit), value);
  return `${quote(key)} is ${how}`;
}

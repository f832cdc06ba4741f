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

import { equalBytes } from "../codec/bytes.js";
import { decode } from "../codec/schema.js";
import type { Crypto } from "../crypto/suite.js";
import { countBelow } from "./sorted-keys.js";
import type { StateEntry, StateKey, StateReader } from "./state-store.js";
import {
  DamagedStateError,
  hashAt,
  localPrefix,
  nodeKey,
  nodeSchema,
  type Root,
  type TreeNode,
  treePrefix,
} from "./tree.js";

/** The keys in demand change, so the kept nodes are let go once this many times their size has been read. */
const loadsPerRenewal = 64;

/** A node that had the hash that its parent names. */
interface Known {
  readonly level: number;
  readonly from: StateKey;
  readonly bytes: Uint8Array;
  readonly node: TreeNode;
  readonly children: (Known | undefined)[];
}

/**
 * Reads one checkpoint through its tree. The tree says which keys there are and what each holds, so no value that
 * has changed, vanished, appeared or gone back in time gets past. Throws `DamagedStateError`.
 */
export class TreeReader implements StateReader {
  /** Of all the nodes that it has had to read. */
  loadedBytes = 0;
  private top: Known | undefined;
  private heldBytes = 0;
  private renewAt = 0;
  /** By level, the last node for which there was no room. Neighbouring keys are often read together. */
  private readonly passing: (Known | undefined)[] = [];

  /** It keeps about `keptBytes` of nodes, so that most reads hash only their value. */
  constructor(
    private readonly source: Pick<StateReader, "get">,
    private readonly root: Root | undefined,
    private readonly crypto: Pick<Crypto, "hash">,
    private readonly keptBytes: number,
  ) {}

  /** An entry, or a node of the tree. */
  get(key: StateKey): Uint8Array | undefined {
    if (key >= treePrefix) return key < localPrefix ? this.nodeBytes(key) : undefined;
    const leaf = this.descend(key, 0);
    if (leaf === undefined) return undefined;
    const index = lastUpTo(leaf.node.keys, key);
    return leaf.node.keys[index] === key ? this.value(leaf, index, key) : undefined;
  }

  /** Entries only. */
  *range(from: StateKey, to: StateKey): Iterable<StateEntry> {
    for (let next: StateKey | undefined = from; next !== undefined && next < to; ) {
      let leaf = this.descend(next, Infinity);
      let end: StateKey | undefined;
      while (leaf && leaf.level > 0) {
        const index = Math.max(0, lastUpTo(leaf.node.keys, next));
        end = leaf.node.keys[index + 1] ?? end;
        leaf = this.child(leaf, index);
      }
      if (leaf === undefined) return;
      for (const [index, key] of leaf.node.keys.entries()) {
        if (key >= to) return;
        if (key >= from) yield [key, this.value(leaf, index, key)];
      }
      next = end;
    }
  }

  private nodeBytes(key: StateKey): Uint8Array | undefined {
    const [level, from] = [key.charCodeAt(1), key.slice(2)];
    const known = this.descend(from, level);
    return known?.level === level && known.from === from ? known.bytes : undefined;
  }

  /** The node at that level whose range holds the key, or the top one if that is lower. */
  private descend(key: StateKey, level: number): Known | undefined {
    if (this.root === undefined) return undefined;
    if (this.top === undefined || this.loadedBytes > this.renewAt) {
      [this.heldBytes, this.renewAt] = [0, this.loadedBytes + loadsPerRenewal * this.keptBytes];
      this.top = this.load(this.root.level, "", this.root.hash, true);
    }
    let known = this.top;
    while (known.level > level) known = this.child(known, Math.max(0, lastUpTo(known.node.keys, key)));
    return known;
  }

  private child({ level, node, children }: Known, index: number): Known {
    const from = node.keys[index] ?? "";
    const known = children[index] ?? this.passing[level - 1];
    if (known?.from === from) return known;
    // Leaves may take half of the room: the nodes above them serve many more keys.
    const isKept = this.heldBytes < (level > 1 ? this.keptBytes : this.keptBytes / 2);
    const child = this.load(level - 1, from, hashAt(node, index), isKept);
    if (isKept) children[index] = child;
    else this.passing[level - 1] = child;
    return child;
  }

  private load(level: number, from: StateKey, hash: Uint8Array, isKept: boolean): Known {
    const stored = this.source.get(nodeKey(level, from));
    if (stored === undefined || !equalBytes(this.crypto.hash(stored), hash))
      throw new DamagedStateError("a node of its tree is missing or wrong");
    // A copy, because a view would keep a whole pool of values alive.
    const bytes = isKept ? new Uint8Array(stored) : stored;
    if (isKept) this.heldBytes += bytes.length;
    this.loadedBytes += bytes.length;
    return { level, from, bytes, node: decode(nodeSchema, bytes), children: [] };
  }

  private value(leaf: Known, index: number, key: StateKey): Uint8Array {
    const value = this.source.get(key);
    if (value === undefined) throw new DamagedStateError("an entry is missing");
    if (!equalBytes(this.crypto.hash(value), hashAt(leaf.node, index)))
      throw new DamagedStateError("an entry differs from its tree");
    return value;
  }
}

/** The index of the last of these sorted keys that is not above `key`, or -1. */
function lastUpTo(keys: readonly StateKey[], key: StateKey): number {
  const below = countBelow(keys, key);
  return keys[below] === key ? below : below - 1;
}

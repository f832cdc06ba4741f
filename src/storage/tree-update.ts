import { joinBytes } from "../codec/bytes.js";
import { encode } from "../codec/schema.js";
import type { Crypto } from "../crypto/suite.js";
import { KiB, limits } from "../limits.js";
import type { StateKey, StateReader, Writes } from "./state-store.js";
import {
  hashBytes,
  nodeKey,
  nodeSchema,
  readNode,
  rootIn,
  rootKey,
  rootSchema,
  type TreeNode,
} from "./tree.js";

/** A node's contents while it is changed. There may be too many or too few for one node. */
interface Draft {
  readonly from: StateKey;
  readonly keys: StateKey[];
  /** Their hashes, in runs: most come from a stored node, and are copied as one. */
  readonly hashes: Uint8Array[];
}

/** About a millisecond of hashing, counting each node as this many bytes on top of its own. */
const bytesPerPause = 512 * KiB;
const bytesPerNode = 4 * KiB;

/**
 * The writes to the tree that go with these writes to the state. It reads only the nodes on the way to them,
 * and yields now and then, so that the replica can attend to calls.
 */
export function* updateTree(
  store: Pick<StateReader, "get">,
  writes: Writes,
  position: number,
  crypto: Pick<Crypto, "hash">,
): Generator<void, Writes, void> {
  return yield* new TreeUpdate(store, writes, position, crypto).run();
}

class TreeUpdate {
  private readonly written = new Map<StateKey, Uint8Array | undefined>();
  private readonly dirty: StateKey[];
  /** The first dirty key that no leaf has taken yet. */
  private next = 0;
  private workBytes = 0;

  constructor(
    private readonly store: Pick<StateReader, "get">,
    private readonly writes: Writes,
    private readonly position: number,
    private readonly crypto: Pick<Crypto, "hash">,
  ) {
    this.dirty = [...writes.keys()].sort();
  }

  *run(): Generator<void, Writes, void> {
    const root = rootIn(this.store);
    let level = root?.level ?? 0;
    const top = root ? readNode(this.store, level, "") : { position: 0, keys: [], hashes: new Uint8Array() };
    const draft =
      level === 0 ? this.changeLeaf(top, "", undefined) : yield* this.change(top, level, "", undefined);

    let above: Draft = draft;
    if (level > 0 && draft.keys.length === 1) this.written.set(nodeKey(level--, ""), undefined);
    else above = this.write(draft, level);
    while (above.keys.length > 1) above = this.write(above, ++level);
    const hash = joinBytes(above.hashes);
    const previous = root && { position: root.position, root: this.crypto.hash(encode(rootSchema, root)) };
    return this.written.set(rootKey, encode(rootSchema, { position: this.position, level, hash, previous }));
  }

  /** Takes the dirty keys below `to`. */
  private changeLeaf(leaf: TreeNode, from: StateKey, to: StateKey | undefined): Draft {
    const draft: Draft = { from, keys: [], hashes: [] };
    let index = 0;
    const keepBelow = (bound: StateKey | undefined): void => {
      const start = index;
      while (index < leaf.keys.length && isBelow(leaf.keys[index] ?? "", bound)) index += 1;
      keep(draft, leaf, start, index);
    };
    for (
      let key = this.dirty[this.next];
      key !== undefined && isBelow(key, to);
      key = this.dirty[++this.next]
    ) {
      keepBelow(key);
      if (leaf.keys[index] === key) index += 1;
      const value = this.writes.get(key);
      if (value === undefined) continue;
      draft.keys.push(key);
      draft.hashes.push(this.crypto.hash(value));
      this.workBytes += value.length + bytesPerNode / 8;
    }
    keepBelow(undefined);
    return draft;
  }

  private *change(
    node: TreeNode,
    level: number,
    from: StateKey,
    to: StateKey | undefined,
  ): Generator<void, Draft, void> {
    const draft: Draft = { from, keys: [], hashes: [] };
    const below = level - 1;
    /** A child that has become too small takes in the next. Merging only siblings keeps all other ranges as they are. */
    let small: Draft | undefined;
    let kept = 0;
    for (let index = 0; index < node.keys.length; index++) {
      const childFrom = node.keys[index] ?? from;
      const childTo = node.keys[index + 1] ?? to;
      const firstDirty = this.dirty[this.next];
      if (small === undefined && (firstDirty === undefined || !isBelow(firstDirty, childTo))) continue;
      keep(draft, node, kept, index);
      kept = index + 1;
      const stored = readNode(this.store, below, childFrom);
      let child =
        below === 0
          ? this.changeLeaf(stored, childFrom, childTo)
          : yield* this.change(stored, below, childFrom, childTo);
      if (small) {
        this.written.set(nodeKey(below, childFrom), undefined);
        child = append(small, child);
      }
      const isLast = index === node.keys.length - 1;
      small = !isLast && child.keys.length < capacityAt(below) / 4 ? child : undefined;
      if (small === undefined) append(draft, this.write(child, below));
      if (this.workBytes < bytesPerPause) continue;
      this.workBytes = 0;
      yield;
    }
    keep(draft, node, kept, node.keys.length);
    return draft;
  }

  /** Stores a draft as one node or several, and returns their entries for the level above. */
  private write({ from, keys, hashes }: Draft, level: number): Draft {
    const capacity = capacityAt(level);
    const pieces = keys.length <= capacity ? 1 : Math.ceil(keys.length / (0.75 * capacity));
    const joined = joinBytes(hashes);
    const entries: Draft = { from, keys: [], hashes: [] };
    for (let piece = 0; piece < pieces; piece++) {
      const start = Math.floor((piece * keys.length) / pieces);
      const end = Math.floor(((piece + 1) * keys.length) / pieces);
      const bytes = encode(nodeSchema, {
        position: this.position,
        keys: pieces === 1 ? keys : keys.slice(start, end),
        hashes: pieces === 1 ? joined : joined.subarray(start * hashBytes, end * hashBytes),
      });
      const pieceFrom = piece === 0 ? from : (keys[start] ?? from);
      this.written.set(nodeKey(level, pieceFrom), bytes);
      entries.keys.push(pieceFrom);
      entries.hashes.push(this.crypto.hash(bytes));
      this.workBytes += bytesPerNode + (end - start) * hashBytes;
    }
    return entries;
  }
}

function capacityAt(level: number): number {
  return level === 0 ? limits.leafEntries : limits.nodeChildren;
}

function isBelow(key: StateKey, bound: StateKey | undefined): boolean {
  return bound === undefined || key < bound;
}

function keep(draft: Draft, { keys, hashes }: TreeNode, start: number, end: number): void {
  if (start === end) return;
  for (let index = start; index < end; index++) draft.keys.push(keys[index] ?? "");
  draft.hashes.push(hashes.subarray(start * hashBytes, end * hashBytes));
}

function append(draft: Draft, { keys, hashes }: Draft): Draft {
  for (const key of keys) draft.keys.push(key);
  for (const hash of hashes) draft.hashes.push(hash);
  return draft;
}

import { equalBytes } from "../codec/bytes.js";
import { decode } from "../codec/schema.js";
import type { Crypto } from "../crypto/suite.js";
import { KiB, limits } from "../limits.js";
import type { StateKey, StateReader } from "../storage/state-store.js";
import {
  hashAt,
  localPrefix,
  nodeKey,
  nodeSchema,
  rootKey,
  rootSchema,
  type Span,
  spanOfChild,
  spanOfRoot,
  type TreeNode,
} from "../storage/tree.js";

/** One key of the store that is to be fetched: the root, a node or an entry. */
export interface Item {
  readonly key: StateKey;
  readonly hash: Uint8Array;
  readonly span: Span | undefined;
  readonly parent: Item | undefined;
  /** Its part of the whole tree. */
  readonly share: number;
  value: Uint8Array | undefined;
  /** Children that are not stored yet. */
  missing: number;
}

const wishBytes = 256 * KiB;

/**
 * Makes a store equal to a checkpoint, from the root down, passing over every subtree that it has already. A node
 * is written only after all below it. So a walk that is cut short loses nothing, and one towards a later
 * checkpoint can take over from it.
 */
export class Walk {
  /** To be applied in the order in which they were taken. */
  writes = new Map<StateKey, Uint8Array | undefined>();
  writtenBytes = 0;
  /** From 0 to 1. */
  progress = 0;
  complete = false;
  /** The next to fetch is the last. */
  private readonly wanted: Item[];

  constructor(
    root: Uint8Array,
    private readonly store: StateReader,
    private readonly crypto: Pick<Crypto, "hash">,
  ) {
    this.wanted = [
      {
        key: rootKey,
        hash: root,
        span: undefined,
        parent: undefined,
        share: 1,
        value: undefined,
        missing: 0,
      },
    ];
  }

  /** As many as one wish holds. Nodes come fewer at a time, since each leads to many more. */
  take(): Item[] {
    const items: Item[] = [];
    let bytes = 0;
    for (let room = limits.chunkKeys; room > 0 && bytes < wishBytes; ) {
      const item = this.wanted.pop();
      if (item === undefined) break;
      if (item.value) continue;
      items.push(item);
      bytes += item.key.length;
      room -= item.span ? 4 * 8 ** item.span.level : 1;
    }
    return items;
  }

  giveBack(items: readonly Item[]): void {
    for (const item of items.toReversed()) if (item.value === undefined) this.wanted.push(item);
  }

  /** Takes the values of the first of these items. Whether all were right. */
  accept(items: readonly Item[], values: readonly Uint8Array[]): boolean {
    const children: Item[] = [];
    const sound = values.every((value, index) => {
      const item = items[index];
      if (item === undefined || !equalBytes(this.crypto.hash(value), item.hash)) return false;
      if (item.value === undefined) this.open(item, value, children);
      return true;
    });
    this.giveBack(children);
    return sound;
  }

  takeWrites(): Map<StateKey, Uint8Array | undefined> {
    const { writes } = this;
    this.writes = new Map();
    this.writtenBytes = 0;
    return writes;
  }

  private open(item: Item, value: Uint8Array, wanted: Item[]): void {
    // A node waits for its children, and must not keep its whole message in memory meanwhile.
    item.value = item.span || item.key === rootKey ? new Uint8Array(value) : value;
    const before = wanted.length;
    const want = (key: StateKey, hash: Uint8Array, span: Span | undefined, share: number): void => {
      const own = this.store.get(key);
      if (own && equalBytes(this.crypto.hash(own), hash)) this.progress += share;
      else wanted.push({ key, hash, span, parent: item, share, value: undefined, missing: 0 });
    };

    if (item.key === rootKey) {
      const root = decode(rootSchema, item.value);
      this.dropOthers(nodeKey(root.level, ""), localPrefix, [nodeKey(root.level, "")]);
      want(nodeKey(root.level, ""), root.hash, spanOfRoot(root), 1);
    } else if (item.span) {
      const { span } = item;
      const node = decode(nodeSchema, item.value);
      const keys = this.keysBelow(span, node);
      for (const [index, key] of keys.entries()) {
        const child = span.level > 0 ? spanOfChild(span, node, index) : undefined;
        want(key, hashAt(node, index), child, item.share / keys.length);
      }
      if (keys.length === 0) this.progress += item.share;
    } else this.progress += item.share;

    item.missing = wanted.length - before;
    for (let done: Item | undefined = item; done?.missing === 0; done = done.parent) {
      this.writes.set(done.key, done.value);
      this.writtenBytes += done.key.length + (done.value?.length ?? 0);
      if (done.parent) done.parent.missing -= 1;
      else this.complete = true;
    }
  }

  /** The keys of a node's children in the store. Whatever else lies in its range on their level goes. */
  private keysBelow({ level, from, to }: Span, node: TreeNode): readonly StateKey[] {
    const place = (key: StateKey): StateKey => (level === 0 ? key : nodeKey(level - 1, key));
    const keys = node.keys.map(place);
    this.dropOthers(place(from), place(to), keys);
    return keys;
  }

  private dropOthers(from: StateKey, to: StateKey, kept: readonly StateKey[]): void {
    for (const [key] of this.store.range(from, to)) if (!kept.includes(key)) this.writes.set(key, undefined);
  }
}

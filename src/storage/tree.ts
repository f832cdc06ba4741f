/**
 * The state's Merkle tree: a B+ tree over the keyspace, stored beside it. A leaf lists keys with the hashes of
 * their values, and a node above lists where each child's range begins, with its hash. The shape depends on the
 * writes of each checkpoint, which are the same on all replicas.
 */
import * as s from "../codec/schema.js";
import type { Crypto } from "../crypto/suite.js";
import { limits } from "../limits.js";
import type { StateKey, StateReader } from "./state-store.js";

/** Every replicated key lies below this. */
export const treePrefix = "\xfe";
/** Facts about this copy of the state. */
export const localPrefix = "\xff";
export const rootKey = `${localPrefix}root`;
export const hashBytes = 32;

/** Its hash is the checkpoint's root. Leaves are at level 0. */
export const rootSchema = s.struct({
  position: s.uint,
  level: s.upTo(32),
  hash: s.digest,
  /** The checkpoint before this one. */
  previous: s.optional(s.struct({ position: s.uint, root: s.digest })),
});
export type Root = s.Infer<typeof rootSchema>;

export const nodeSchema = s.struct({
  /**
   * The checkpoint that last changed it or its range. So a node with the hash of one that we hold has been the
   * same all the while, and a transfer can pass over all that is below it.
   */
  position: s.uint,
  keys: s.list(s.byteString(2 * limits.keyBytes), limits.nodeChildren),
  hashes: s.bytes(hashBytes * limits.nodeChildren),
});
export type TreeNode = s.Infer<typeof nodeSchema>;

/** A node's place: it covers `from <= key < to`. */
export interface Span {
  readonly level: number;
  readonly from: StateKey;
  readonly to: StateKey;
}

/** The store contradicts its own tree. */
export class DamagedStateError extends Error {
  override readonly name = "DamagedStateError";
}

/** The damage that has led to this error, if any. */
export function damageBehind(error: unknown): DamagedStateError | undefined {
  if (error instanceof DamagedStateError) return error;
  return error instanceof Error ? damageBehind(error.cause) : undefined;
}

export function nodeKey(level: number, from: StateKey): StateKey {
  return treePrefix + String.fromCharCode(level) + from;
}

export function spanOfRoot({ level }: Root): Span {
  return { level, from: "", to: treePrefix };
}

export function spanOfChild({ level, to }: Span, { keys }: TreeNode, index: number): Span {
  return { level: level - 1, from: keys[index] ?? to, to: keys[index + 1] ?? to };
}

export function hashAt({ hashes }: TreeNode, index: number): Uint8Array {
  return hashes.subarray(index * hashBytes, (index + 1) * hashBytes);
}

export function rootIn(store: Pick<StateReader, "get">): Root | undefined {
  const bytes = store.get(rootKey);
  return bytes && s.tryDecode(rootSchema, bytes);
}

/** What a checkpoint's signers vouch for. Undefined before the first checkpoint. */
export function rootHashOf(
  store: Pick<StateReader, "get">,
  crypto: Pick<Crypto, "hash">,
): Uint8Array | undefined {
  const bytes = store.get(rootKey);
  return bytes && crypto.hash(bytes);
}

export function readNode(store: Pick<StateReader, "get">, level: number, from: StateKey): TreeNode {
  const bytes = store.get(nodeKey(level, from));
  const node = bytes && s.tryDecode(nodeSchema, bytes);
  if (node === undefined) throw new DamagedStateError("a node of its tree is missing or malformed");
  return node;
}

import { equalBytes } from "../../codec/bytes.js";
import { tryDecode } from "../../codec/schema.js";
import { nativeCrypto } from "../../crypto/native.js";
import type { StateEntry, StateKey } from "../../storage/state-store.js";
import {
  DamagedStateError,
  hashAt,
  nodeKey,
  nodeSchema,
  rootKey,
  rootSchema,
  type Span,
  spanOfChild,
  spanOfRoot,
} from "../../storage/tree.js";

/**
 * A checkpoint's root, nodes and entries, depth first, so that each follows the node that holds its key and hash.
 * `read` is asked for each once, in that order. Throws `DamagedStateError` in place of one that is wrong.
 */
export function* inTreeOrder(
  rootHash: Uint8Array,
  read: (key: StateKey) => Uint8Array | undefined,
): Generator<StateEntry, void, void> {
  const checked = (key: StateKey, hash: Uint8Array): StateEntry => {
    const value = read(key);
    if (value && equalBytes(nativeCrypto.hash(value), hash)) return [key, value];
    throw new DamagedStateError("its contents differ from what the replicas signed");
  };

  function* below(span: Span, hash: Uint8Array): Generator<StateEntry, void, void> {
    const entry = checked(nodeKey(span.level, span.from), hash);
    const node = tryDecode(nodeSchema, entry[1]);
    if (node === undefined) throw new DamagedStateError("a node of its tree is malformed");
    yield entry;
    for (const [index, key] of node.keys.entries()) {
      if (span.level === 0) yield checked(key, hashAt(node, index));
      else yield* below(spanOfChild(span, node, index), hashAt(node, index));
    }
  }

  const entry = checked(rootKey, rootHash);
  const root = tryDecode(rootSchema, entry[1]);
  if (root === undefined) throw new DamagedStateError("the root of its tree is malformed");
  yield entry;
  yield* below(spanOfRoot(root), root.hash);
}

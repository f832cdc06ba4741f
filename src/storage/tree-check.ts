import { equalBytes } from "../codec/bytes.js";
import { decode } from "../codec/schema.js";
import type { Crypto } from "../crypto/suite.js";
import type { StateKey, StateReader } from "./state-store.js";
import {
  DamagedStateError,
  hashAt,
  nodeKey,
  nodeSchema,
  rootIn,
  type Span,
  spanOfChild,
  spanOfRoot,
  type TreeNode,
  treePrefix,
} from "./tree.js";

/** What reading an entry costs on top of its bytes. */
const entryOverheadBytes = 1024;

/**
 * Holds the entries from `from` on against the tree, for about `budgetBytes`. Returns where to go on, or undefined
 * at the end. Throws `DamagedStateError`. The tree is kept incrementally, so nothing else notices a value that rots.
 */
export function checkTree(
  store: StateReader,
  from: StateKey,
  budgetBytes: number,
  crypto: Pick<Crypto, "hash">,
): StateKey | undefined {
  let left = budgetBytes;

  const checkLeaf = (span: Span, leaf: TreeNode): void => {
    let index = 0;
    for (const [key, value] of store.range(span.from, span.to)) {
      if (key !== leaf.keys[index] || !equalBytes(crypto.hash(value), hashAt(leaf, index++)))
        throw new DamagedStateError("an entry differs from its tree");
      left -= value.length + entryOverheadBytes;
    }
    if (index < leaf.keys.length) throw new DamagedStateError("an entry is missing");
    left -= entryOverheadBytes;
  };

  /** Returns the key up to which it has checked. */
  const check = (span: Span, hash: Uint8Array): StateKey => {
    const bytes = store.get(nodeKey(span.level, span.from));
    if (bytes === undefined || !equalBytes(crypto.hash(bytes), hash))
      throw new DamagedStateError("a node of its tree is missing or wrong");
    const node = decode(nodeSchema, bytes);
    if (span.level === 0) checkLeaf(span, node);
    for (let index = 0; span.level > 0 && index < node.keys.length; index++) {
      const child = spanOfChild(span, node, index);
      if (child.to <= from) continue;
      const reached = check(child, hashAt(node, index));
      if (left <= 0) return reached;
    }
    return span.to;
  };

  const root = rootIn(store);
  if (root === undefined) throw new DamagedStateError("the root of its tree is missing or malformed");
  const reached = check(spanOfRoot(root), root.hash);
  return reached === treePrefix ? undefined : reached;
}

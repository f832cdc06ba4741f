/**
 * The Merkle tree over the calls of one position that asked for a receipt. One signature on its root covers
 * them all. A first byte tells leaves from inner nodes, and an odd node moves up unchanged.
 */

import { joinBytes } from "../codec/bytes.js";
import * as s from "../codec/schema.js";
import type { Crypto } from "../crypto/suite.js";
import type { Subject } from "../membership/subject.js";

/** The position at which a call's outcome became final, and the agreed time of the call. */
export const momentSchema = s.struct({ position: s.uint, now: s.uint });
export type Moment = s.Infer<typeof momentSchema>;

const leafSchema = s.struct({
  zero: s.uint,
  salt: s.nonce,
  moment: momentSchema,
  client: s.name,
  method: s.text(Infinity),
  args: s.bytes(Infinity),
  idempotencyKey: s.optional(s.text(Infinity)),
  result: s.bytes(Infinity),
});
export type Leaf = Omit<s.Infer<typeof leafSchema>, "zero">;

export const longestPath = 32;

/** The siblings from the leaf up. */
export const pathSchema = s.list(s.struct({ side: s.oneOf(["left", "right"]), hash: s.digest }), longestPath);
export type Path = s.Infer<typeof pathSchema>;

type Hasher = Pick<Crypto, "hash">;

export function hashLeaf(leaf: Leaf, crypto: Hasher): Uint8Array {
  return crypto.hash(s.encode(leafSchema, { ...leaf, zero: 0 }));
}

/** Takes at least one leaf. */
export function buildReceiptTree(
  leaves: readonly Uint8Array[],
  crypto: Hasher,
): { root: Uint8Array; paths: Path[] } {
  const [only] = leaves;
  if (only && leaves.length === 1) return { root: only, paths: [[]] };
  const parents: Uint8Array[] = [];
  for (let index = 0; index < leaves.length; index += 2) {
    const [left, right] = [leaves[index], leaves[index + 1]];
    if (left) parents.push(right ? hashPair(left, right, crypto) : left);
  }
  const above = buildReceiptTree(parents, crypto);
  const paths = leaves.map((_, index): Path => {
    const hash = leaves[index ^ 1];
    const rest = above.paths[index >> 1] ?? [];
    return hash ? [{ side: index % 2 === 0 ? "right" : "left", hash }, ...rest] : rest;
  });
  return { root: above.root, paths };
}

export function rootOf(leaf: Uint8Array, path: Path, crypto: Hasher): Uint8Array {
  return path.reduce(
    (node, { side, hash }) => (side === "left" ? hashPair(hash, node, crypto) : hashPair(node, hash, crypto)),
    leaf,
  );
}

/** Each leaf names its own position, which for a repeat under an idempotency key is an earlier one. */
export function receiptSubject(root: Uint8Array): Subject {
  return { type: "receipt", epoch: 0, slot: 0, digest: root };
}

function hashPair(left: Uint8Array, right: Uint8Array, crypto: Hasher): Uint8Array {
  return crypto.hash(joinBytes([Uint8Array.of(1), left, right]));
}

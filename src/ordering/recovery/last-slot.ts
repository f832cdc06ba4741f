import { equalBytes } from "../../codec/bytes.js";
import type { Thresholds } from "../../membership/thresholds.js";
import { noParent } from "../batch.js";
import type { Link } from "../certificate.js";
import type { StatementBody } from "./statement.js";

type Claim = Pick<StatementBody, "committed" | "backed">;

/**
 * The epoch's last slot, if these statements of distinct replicas settle it. It is the highest batch that
 * - t+1 have echoed or committed. One of them is correct: it checked the batch, holds it, and has committed
 *   the whole chain below it. So nobody can invent a slot, or its time.
 * - q do not contradict, having committed nothing higher and nothing else in that slot. If anyone delivers
 *   slot s, q replicas echoed s+1, having committed s before they stopped. One of them is correct and among
 *   these q, so s is included.
 *
 * The statements of all correct replicas always settle it, on the highest slot that any of them committed.
 * No certificate is needed, so the rule serves the lane that has none.
 */
export function lastSlotOf(claims: readonly Claim[], { oneCorrect, quorum }: Thresholds): Link | undefined {
  const vouchers = (link: Link): Claim[] =>
    claims.filter((claim) => linksOf(claim).some((other) => isSame(other, link)));
  const isUncontradicted = (link: Link): boolean =>
    claims.filter(({ committed }) => committed.slot < link.slot || isSame(committed, link)).length >= quorum;

  const vouched = claims
    .flatMap(linksOf)
    .filter((link) => link.slot > 0 && vouchers(link).length >= oneCorrect);
  return [...vouched, { slot: 0, hash: noParent }]
    .sort((a, b) => b.slot - a.slot || compareHashes(a.hash, b.hash))
    .find(isUncontradicted);
}

/** What a replica says that it has committed last, and echoed after that. */
export function linksOf({ committed, backed }: Claim): Link[] {
  return backed ? [committed, { slot: committed.slot + 1, hash: backed }] : [committed];
}

export function isSame(a: Link, b: Link): boolean {
  return a.slot === b.slot && equalBytes(a.hash, b.hash);
}

function compareHashes(a: Uint8Array, b: Uint8Array): number {
  const index = a.findIndex((byte, i) => byte !== b[i]);
  return (a[index] ?? 0) - (b[index] ?? 0);
}

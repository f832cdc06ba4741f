/** Checks receipts offline, on any JavaScript runtime: this loads no native module and nothing of Node.js. */

import { checkReceipt, type VerifiedCall } from "./calls/receipt-check.js";
import { portableCrypto } from "./crypto/portable.js";
import { ParsimonyError } from "./errors.js";
import { checkClusterFile } from "./membership/cluster-file.js";

export type { Receipt } from "./calls/receipt.js";
export type { VerifiedCall };
export { ParsimonyError };

/**
 * Returns what the receipt proves, or throws a `ParsimonyError` with the code INVALID. `cluster` is the founding
 * cluster.json, from a source that you trust. Both are parsed JSON.
 */
export function verifyReceipt(receipt: unknown, cluster: unknown): VerifiedCall {
  if (typeof receipt === "string" || typeof cluster === "string") {
    throw new ParsimonyError(
      "INVALID",
      "verifyReceipt takes the receipt and cluster.json as parsed JSON, not as text or paths.",
    );
  }
  const founding = checkClusterFile(cluster, "The given cluster", portableCrypto);
  return checkReceipt(receipt, "The receipt", founding, portableCrypto);
}

/** Checks receipts and proofs offline, on any JavaScript runtime: this loads no native module and nothing of Node.js. */

import { checkReceipt, type VerifiedCall } from "./calls/receipt-check.js";
import { portableCrypto } from "./crypto/portable.js";
import { ParsimonyError } from "./errors.js";
import { type ClusterFile, checkClusterFile } from "./membership/cluster-file.js";
import { checkProof, type VerifiedFault } from "./membership/proof-check.js";

export type { Receipt } from "./calls/receipt.js";
export type { FaultProof } from "./membership/proof-file.js";
export type { VerifiedCall, VerifiedFault };
export { ParsimonyError };

/**
 * Returns what the receipt proves, or throws a `ParsimonyError` with the code INVALID. `cluster` is the founding
 * cluster.json, from a source that you trust. Both are parsed JSON.
 */
export function verifyReceipt(receipt: unknown, cluster: unknown): VerifiedCall {
  return checkReceipt(
    receipt,
    "The receipt",
    trusted("verifyReceipt", "receipt", receipt, cluster),
    portableCrypto,
  );
}

/** The same for proof that a replica is faulty, as `client.proofs()` and `proof export` give it. */
export function verifyProof(proof: unknown, cluster: unknown): VerifiedFault {
  return checkProof(proof, "The proof", trusted("verifyProof", "proof", proof, cluster), portableCrypto);
}

function trusted(caller: string, what: string, given: unknown, cluster: unknown): ClusterFile {
  if (typeof given === "string" || typeof cluster === "string") {
    throw new ParsimonyError(
      "INVALID",
      `${caller} takes the ${what} and cluster.json as parsed JSON, not as text or paths.`,
    );
  }
  return checkClusterFile(cluster, "The given cluster", portableCrypto);
}

import { isFromMember, type Request } from "../calls/request.js";
import type { Notary } from "../membership/notary.js";
import { isValidProof } from "../membership/proof.js";

/**
 * The members that have had a proof ordered which does not hold. One of another view is no fault: it may have
 * been overtaken by a change of keys.
 */
export function falseAccusers(requests: readonly Request[], { view, crypto }: Notary): Set<string> {
  const accusers = new Set<string>();
  for (const request of requests) {
    const body = request.body.value;
    if (body.type !== "accusation" || body.proof.view !== view.number || accusers.has(body.replica)) continue;
    if (isFromMember(body, view) && !isValidProof(body.proof, view, crypto)) accusers.add(body.replica);
  }
  return accusers;
}

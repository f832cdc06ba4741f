/** Reads a proof that anyone may have written, and checks it against a cluster's founding keys. */
import * as v from "valibot";
import { fromHex, toHex } from "../codec/bytes.js";
import type { Crypto } from "../crypto/suite.js";
import { followCarriedViews } from "./carried-views.js";
import type { ClusterFile } from "./cluster-file.js";
import { checkFile, count, hexDigits, hexKey, nameField, refuserOf, strictRecord } from "./file-format.js";
import { isValidProof, type Proof } from "./proof.js";
import type { FaultProof } from "./proof-file.js";
import { viewLinksField } from "./view-links-json.js";

/** What a valid proof shows: the key that `replica` had in `view` signed two messages that contradict each other. */
export interface VerifiedFault
  extends Pick<FaultProof, "cluster" | "replica" | "kind" | "of" | "view" | "epoch" | "slot"> {
  /** In hex. A name can pass to another replica, and this cannot. */
  readonly signingKey: string;
}

const signed = strictRecord({ digest: hexKey, signature: hexDigits(128) });

const schema = strictRecord({
  version: v.literal(1),
  cluster: hexKey,
  replica: nameField,
  kind: v.literal("equivocation"),
  of: v.picklist(["echo", "statement"]),
  view: count,
  signedView: v.optional(count),
  epoch: count,
  slot: count,
  first: signed,
  second: signed,
  views: v.optional(viewLinksField),
});

/** Throws INVALID. `source` names the proof in errors. */
export function checkProof(
  json: unknown,
  source: string,
  cluster: ClusterFile,
  crypto: Pick<Crypto, "hash" | "verify">,
): VerifiedFault {
  const file = checkFile(schema, json, source, "proof");
  const { replica, kind, of, epoch, slot, first, second } = file;
  const refuse = refuserOf(source);
  const view = followCarriedViews(file, cluster, crypto, refuse);
  if (view.number !== file.view)
    refuse(`it is about view ${file.view}, and the views in it lead to view ${view.number}`);
  const member = view.members.get(replica) ?? refuse(`${replica} is no member of view ${view.number}`);
  if (first.digest === second.digest) refuse("its two messages are the same, and so contradict nothing");

  const inBytes = ({ digest, signature }: FaultProof["first"]): Proof["first"] => {
    return { digest: fromHex(digest), signature: fromHex(signature) };
  };
  const place = { view: file.signedView ?? file.view, of, epoch, slot };
  if (
    !isValidProof(
      { ...place, culprit: replica, first: inBytes(first), second: inBytes(second) },
      view,
      crypto,
    )
  )
    refuse(`its signatures are not both ${replica}'s for that place. It was changed, spliced or forged`);
  const signingKey = toHex(member.signingKey);
  return { cluster: cluster.id, replica, signingKey, kind, of, view: view.number, epoch, slot };
}

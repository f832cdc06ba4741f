/** Transferable proof against a member: two signatures of which a correct one makes at most one. */
import { equalBytes } from "../codec/bytes.js";
import * as s from "../codec/schema.js";
import type { Crypto } from "../crypto/suite.js";
import { subjectBytes } from "./subject.js";
import type { View } from "./view.js";

const signedSchema = s.struct({ digest: s.digest, signature: s.signature });

export const proofSchema = s.struct({
  culprit: s.name,
  view: s.uint,
  /** A member echoes one batch in a slot, and makes one statement in an epoch. */
  of: s.oneOf(["echo", "statement"]),
  epoch: s.uint,
  slot: s.uint,
  first: signedSchema,
  second: signedSchema,
});
export type Proof = s.Infer<typeof proofSchema>;

/** Checks it against the key that the culprit has in `view`. */
export function isValidProof(proof: Proof, view: View, crypto: Pick<Crypto, "verify">): boolean {
  const { culprit, of: type, epoch, slot, first, second } = proof;
  const key = view.members.get(culprit)?.signingKey;
  if (key === undefined || equalBytes(first.digest, second.digest)) return false;
  return [first, second].every(({ digest, signature }) =>
    crypto.verify(key, subjectBytes(view.cluster, proof.view, { type, epoch, slot, digest }), signature),
  );
}

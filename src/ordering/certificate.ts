import * as s from "../codec/schema.js";
import { endorsementsSchema, type Notary } from "../membership/notary.js";
import type { Subject } from "../membership/subject.js";

/** A batch in its slot. Each batch names its parent, so this stands for the whole chain up to it. */
export const linkFields = { slot: s.uint, hash: s.digest };
export const linkSchema = s.struct(linkFields);
export type Link = s.Infer<typeof linkSchema>;

/** Proof, for anyone, that a slot is committed: q signed echoes, or t+1 signatures "I have committed it". */
export const certificateSchema = s.struct({
  epoch: s.uint,
  ...linkFields,
  of: s.oneOf(["echo", "attestation"]),
  signatures: endorsementsSchema,
});
export type Certificate = s.Infer<typeof certificateSchema>;

export function slotSubject(type: Certificate["of"], epoch: number, { slot, hash }: Link): Subject {
  return { type, epoch, slot, digest: hash };
}

export function isValidCertificate(certificate: Certificate, epoch: number, notary: Notary): boolean {
  const { of, signatures } = certificate;
  const needed = of === "echo" ? notary.view.quorum : notary.view.oneCorrect;
  return (
    certificate.epoch === epoch && notary.verifyAll(signatures, slotSubject(of, epoch, certificate), needed)
  );
}

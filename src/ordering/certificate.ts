import * as s from "../codec/schema.js";
import { endorsementsSchema, type Notary } from "../membership/notary.js";
import type { Subject } from "../membership/subject.js";

/** q echoes of one batch: the proof that a slot is committed. */
export const certificateSchema = s.struct({
  epoch: s.uint,
  slot: s.uint,
  hash: s.digest,
  echoes: endorsementsSchema,
});
export type Certificate = s.Infer<typeof certificateSchema>;

export function echoSubject({ epoch, slot, hash }: Omit<Certificate, "echoes">): Subject {
  return { type: "echo", epoch, slot, digest: hash };
}

export function isValidCertificate(certificate: Certificate, epoch: number, notary: Notary): boolean {
  return (
    certificate.epoch === epoch &&
    notary.verifyAll(certificate.echoes, echoSubject(certificate), notary.view.quorum)
  );
}

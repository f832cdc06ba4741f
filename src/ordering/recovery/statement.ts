import { signedRequestSchema } from "../../calls/request.js";
import * as s from "../../codec/schema.js";
import { KiB, limits } from "../../limits.js";
import type { Notary } from "../../membership/notary.js";
import type { Subject } from "../../membership/subject.js";
import { linkSchema } from "../certificate.js";

const bodySchema = s.struct({
  replica: s.name,
  epoch: s.uint,
  /** Its highest committed slot, or slot 0. */
  committed: linkSchema,
  /** The hash of what it has echoed for the slot after that. */
  backed: s.optional(s.digest),
  clock: s.uint,
  /** Its oldest pending requests. */
  requests: s.list(signedRequestSchema, limits.statementRequests),
});
export type StatementBody = s.Infer<typeof bodySchema>;

/** "I will echo nothing more in this epoch." */
export const statementSchema = s.struct({
  body: s.encoded(bodySchema, limits.requestBytes + KiB),
  signature: s.signature,
});
export type Statement = s.Infer<typeof statementSchema>;

export function signStatement(value: StatementBody, notary: Notary): Statement {
  const body = s.withEncoding(bodySchema, value);
  return { body, signature: notary.sign(statementSubject(value.epoch, notary.crypto.hash(body.bytes))) };
}

export function statementSubject(epoch: number, digest: Uint8Array): Subject {
  return { type: "statement", epoch, slot: 0, digest };
}

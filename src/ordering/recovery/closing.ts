/** How an epoch ended: the statements that agreement picked. All that follows is computed from them. */
import { identify, type Request } from "../../calls/request.js";
import * as s from "../../codec/schema.js";
import type { Crypto } from "../../crypto/suite.js";
import { limits } from "../../limits.js";
import { endorsementsSchema, type Notary } from "../../membership/notary.js";
import type { Subject } from "../../membership/subject.js";
import { median } from "../../membership/thresholds.js";
import type { View } from "../../membership/view.js";
import { statementSchema } from "./statement.js";

/** The value of validated agreement: the digests of q or more statements. */
export const selectionSchema = s.list(s.digest, limits.replicas);

export const closingSchema = s.struct({
  epoch: s.uint,
  statements: s.list(statementSchema, limits.replicas),
  /** t+1 signatures "I decided this", which convince a replica that took no part. */
  deciders: endorsementsSchema,
});
export type Closing = s.Infer<typeof closingSchema>;

export function decisionSubject(epoch: number, selection: Uint8Array, crypto: Crypto): Subject {
  return { type: "decision", epoch, slot: 0, digest: crypto.hash(selection) };
}

export function isValidClosing({ epoch, statements, deciders }: Closing, notary: Notary): boolean {
  const { crypto, view } = notary;
  const digests = statements.map(({ body }) => crypto.hash(body.bytes));
  return notary.verifyAll(
    deciders,
    decisionSubject(epoch, s.encode(selectionSchema, digests), crypto),
    view.oneCorrect,
  );
}

/** Every listed request, once, in session order. They follow the last slot, so every epoch makes progress. */
export function listedRequests({ statements }: Closing, crypto: Crypto): Request[] {
  const listed = statements.flatMap(({ body }) =>
    body.value.requests.map((request) => identify(request, crypto)),
  );
  const rank = ({ body }: Request): number => (body.value.type === "envelope" ? body.value.first : 0);
  return [...new Map(listed.map((request) => [request.id, request])).values()].sort(
    (a, b) => rank(a) - rank(b),
  );
}

export function agreedTime({ statements }: Closing): number {
  return median(statements.map(({ body }) => body.value.clock));
}

/** The next in turn among those that made a statement, which skips replicas that are down or learning. */
export function nextLeader({ statements }: Closing, leader: string, { names }: View): string {
  const present = new Set(statements.map(({ body }) => body.value.replica));
  const turn = names.indexOf(leader) + 1;
  return [...names.slice(turn), ...names.slice(0, turn)].find((name) => present.has(name)) ?? leader;
}

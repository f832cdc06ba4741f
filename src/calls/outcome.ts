import * as s from "../codec/schema.js";
import { wrappedBounds } from "../codec/value.js";
import { type RefusalCode, refusalCodes } from "../errors.js";
import { limits } from "../limits.js";

const message = s.text(3 * limits.errorMessageLength);
const value = s.bytes(wrappedBounds.bytes);

/** How one call ended. Every correct replica has the same bytes for it. */
export const outcomeSchema = s.union({
  result: { value },
  refusal: { code: s.oneOf(refusalCodes), message, reason: s.optional(message), data: s.optional(value) },
});
export type Outcome = s.Infer<typeof outcomeSchema>;

export function refusal(
  code: RefusalCode,
  message: string,
  { reason, data }: { reason?: string; data?: Uint8Array | undefined } = {},
): Outcome {
  return { type: "refusal", code, message: cut(message), reason: reason && cut(reason), data };
}

/** No less than what it takes when encoded, or a reply could outgrow its frame. */
export function sizeOfOutcome(outcome: Outcome): number {
  if (outcome.type === "result") return outcome.value.length + 4;
  // A message may quote the runtime or list a service's methods, and replicas must charge the same if those differ.
  return 2 * 3 * limits.errorMessageLength + (outcome.data?.length ?? 0) + 16;
}

function cut(text: string): string {
  return text.slice(0, limits.errorMessageLength).toWellFormed();
}

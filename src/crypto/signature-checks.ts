import * as s from "../codec/schema.js";
import type { Crypto, SignatureCheck } from "./suite.js";

/** How checks travel to a thread. */
export const checksSchema = s.list(
  s.struct({ publicKey: s.optional(s.publicKey), message: s.bytes(Infinity), signature: s.signature }),
  Infinity,
);

export function passes({ publicKey, message, signature }: SignatureCheck, crypto: Crypto): boolean {
  return publicKey !== undefined && crypto.verify(publicKey, message, signature);
}

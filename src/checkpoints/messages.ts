/** The state transfer. A reader asks for the store's own keys, and knows the hash of each from the node above. */
import * as s from "../codec/schema.js";
import { limits } from "../limits.js";
import { signedCheckpointSchema } from "../membership/checkpoint.js";

/** With no root, it asks only for an offer. */
export const wishSchema = s.struct({
  id: s.uint,
  root: s.optional(s.digest),
  keys: s.list(s.byteString(2 * limits.keyBytes), limits.chunkKeys),
});
export type Wish = s.Infer<typeof wishSchema>;

export const donationSchema = s.union({
  /** Of the first keys that were asked for. */
  chunk: { id: s.uint, values: s.list(s.bytes(limits.replyFrameBytes), limits.chunkKeys) },
  /** "I do not have that root." With the latest certified checkpoint that the donor has, and now keeps for the reader. */
  offer: { id: s.uint, offered: s.optional(signedCheckpointSchema) },
});
export type Donation = s.Infer<typeof donationSchema>;

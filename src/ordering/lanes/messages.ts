import * as s from "../../codec/schema.js";
import { limits } from "../../limits.js";
import { authenticatorSchema } from "../../membership/authenticators.js";
import { batchSchema } from "../batch.js";
import { certificateSchema, linkFields } from "../certificate.js";

/** What a leader shows its followers of a committed slot. */
const evidenceSchema = s.union({
  certificate: { certificate: certificateSchema },
  authenticators: {
    ...linkFields,
    echoes: s.list(s.struct({ sender: s.name, authenticator: authenticatorSchema }), limits.replicas),
  },
});
export type Evidence = s.Infer<typeof evidenceSchema>;

export const laneMessageSchema = s.union({
  /** The evidence for the slot before rides along. `sign` asks for signed echoes. */
  proposal: { batch: batchSchema, parent: s.optional(evidenceSchema), sign: s.bool },
  echo: { ...linkFields, signature: s.signature },
  /** Evidence alone, when there is nothing more to propose. */
  commit: { evidence: evidenceSchema },

  // The rest are the mac lane's.
  "mac-echo": { slot: s.uint, authenticator: authenticatorSchema },
  /** "Too few of this slot's authenticators are good for me." */
  demand: { slot: s.uint },
  /** "I have committed these": the sender's last two slots. */
  attestation: { slots: s.list(s.struct({ ...linkFields, signature: s.signature }), 2) },
});
export type LaneMessage = s.Infer<typeof laneMessageSchema>;
export type LaneMessageOf<T extends LaneMessage["type"]> = Extract<LaneMessage, { type: T }>;

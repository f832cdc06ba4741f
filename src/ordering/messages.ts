/** What replicas say to each other. The channel authenticates the sender. */
import { agreementMessageSchema } from "../agreement/validated-agreement.js";
import { signedRequestSchema } from "../calls/request.js";
import * as s from "../codec/schema.js";
import { limits } from "../limits.js";
import { batchSchema } from "./batch.js";
import { certificateSchema } from "./certificate.js";
import { laneMessageSchema } from "./lanes/messages.js";
import { closingSchema, selectionSchema } from "./recovery/closing.js";
import { statementSchema } from "./recovery/statement.js";

export const recoveryMessageSchema = s.union({
  statement: { statement: statementSchema },
  /** Asks for the statements with these digests. */
  wanted: { digests: selectionSchema },
  agreement: { message: agreementMessageSchema },
  decision: { selection: s.bytes(limits.agreedValueBytes), signature: s.signature },
});
export type RecoveryMessage = s.Infer<typeof recoveryMessageSchema>;

/** A stretch of a log. The receiver believes only what certificates and closings prove. */
const historyItemSchema = s.union({
  batch: { batch: batchSchema },
  certificate: { certificate: certificateSchema },
  closing: { closing: closingSchema },
});
export type HistoryItem = s.Infer<typeof historyItemSchema>;

export const peerMessageSchema = s.union({
  lane: { epoch: s.uint, message: laneMessageSchema },
  complaint: { epoch: s.uint },
  recovery: { epoch: s.uint, message: recoveryMessageSchema },
  /** Requests that the sender has waited for, or made itself, and how far it has delivered. */
  forward: { position: s.uint, requests: s.list(signedRequestSchema, limits.statementRequests) },
  /** The sender's highest committed slot. */
  progress: { epoch: s.uint, slot: s.uint, voter: s.bool },
  /** Asks for history from this slot on. */
  fetch: { epoch: s.uint, slot: s.uint },
  history: { items: s.list(historyItemSchema, limits.historyOverrun * limits.historyItems) },
  /** The sender has now reached this epoch, and dropped messages of it that came early. */
  missed: { epoch: s.uint },
  /** Measures the round trip. */
  ping: { sentAt: s.uint },
  pong: { sentAt: s.uint },
});
export type PeerMessage = s.Infer<typeof peerMessageSchema>;

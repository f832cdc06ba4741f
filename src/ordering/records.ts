/** The records of a replica's log. Their encoding is covered by the log's format version. */
import * as s from "../codec/schema.js";
import { batchSchema } from "./batch.js";
import { certificateSchema } from "./certificate.js";
import { recoveryMessageSchema } from "./messages.js";
import { closingSchema } from "./recovery/closing.js";
import { statementSchema } from "./recovery/statement.js";

export const recordSchema = s.union({
  /** Written with the replica's keys. A log that lacks it may be missing votes that those keys cast. */
  born: { cluster: s.digest, replica: s.name },
  /** A learner's nonce has been ordered. */
  admitted: { votesFromEpoch: s.uint },
  echoed: { batch: batchSchema },
  /** With the batch, unless it is the one last echoed. */
  committed: {
    epoch: s.uint,
    slot: s.uint,
    certificate: s.optional(certificateSchema),
    batch: s.optional(batchSchema),
  },
  complained: {},
  stopped: { statement: statementSchema },
  /** The journal from which a restart replays the current epoch's recovery. */
  received: { from: s.name, message: recoveryMessageSchema },
  /** With the last slot's batch, unless the records before hold it. */
  closed: { closing: closingSchema, batch: s.optional(batchSchema) },
  /** Begins the log that replaces a lost one. It says whose log that is, and vouches for nothing. */
  reborn: { cluster: s.digest, replica: s.name },
});
export type LogRecord = s.Infer<typeof recordSchema>;

/** A point in the history that all replicas share. An epoch's closing lies after its every slot. */
export interface Place {
  readonly epoch: number;
  readonly slot: number;
}

export function isBefore(a: Place, b: Place): boolean {
  return a.epoch < b.epoch || (a.epoch === b.epoch && a.slot < b.slot);
}

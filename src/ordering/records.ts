/** The records of a replica's log. Their encoding is covered by the log's format version. */
import * as s from "../codec/schema.js";
import { signedCheckpointSchema } from "../membership/checkpoint.js";
import { batchSchema } from "./batch.js";
import { certificateSchema } from "./certificate.js";
import { recoveryMessageSchema } from "./messages.js";
import { closingSchema } from "./recovery/closing.js";
import { statementSchema } from "./recovery/statement.js";

const recoveryRecords = {
  complained: {},
  stopped: { statement: statementSchema },
  /** The journal from which a restart replays the current epoch's recovery. */
  received: { from: s.name, message: recoveryMessageSchema },
};
const recoveryRecordSchema = s.union(recoveryRecords);
export type RecoveryRecord = s.Infer<typeof recoveryRecordSchema>;

/** One epoch's chain, as far as its future depends on it. */
const chainSummarySchema = s.struct({
  /** Without its batch if we came by it through a checkpoint. */
  tip: s.optional(
    s.struct({ slot: s.uint, hash: s.digest, parent: s.digest, batch: s.optional(batchSchema) }),
  ),
  certificate: s.optional(certificateSchema),
  skipped: s.bool,
  backed: s.optional(batchSchema),
  outvoted: s.optional(batchSchema),
});
export type ChainSummary = s.Infer<typeof chainSummarySchema>;

/** The position from which a log holds all votes of its keys, and the first epoch in which they may vote. */
const suffrageSchema = s.struct({ position: s.uint, epoch: s.uint });
export type Suffrage = s.Infer<typeof suffrageSchema>;

/** All that ordering must remember. It stands for every record before it. */
const summarySchema = s.struct({
  suffrage: s.optional(suffrageSchema),
  position: s.uint,
  epoch: s.uint,
  leader: s.name,
  chain: chainSummarySchema,
  recovery: s.list(recoveryRecordSchema, Infinity),
});
export type Summary = s.Infer<typeof summarySchema>;

export const recordSchema = s.union({
  /**
   * Written with the replica's keys. A log that lacks it may be missing votes that those keys cast. It names no
   * cluster if the keys were made before their cluster was known.
   */
  born: { cluster: s.optional(s.digest), replica: s.name },
  /** A learner's nonce has been ordered. */
  admitted: { suffrage: suffrageSchema },
  echoed: { batch: batchSchema },
  /** With the batch, unless it is the one last echoed. */
  committed: {
    epoch: s.uint,
    slot: s.uint,
    certificate: s.optional(certificateSchema),
    batch: s.optional(batchSchema),
  },
  ...recoveryRecords,
  /** With the last slot's batch, unless the records before hold it. */
  closed: { closing: closingSchema, batch: s.optional(batchSchema) },
  /** A log can be cut before this. The records after it belong to its view. `stable` shows why history is gone. */
  base: {
    cluster: s.digest,
    replica: s.name,
    view: s.uint,
    summary: summarySchema,
    stable: s.optional(signedCheckpointSchema),
  },
});
export type LogRecord = s.Infer<typeof recordSchema>;
export type Base = Extract<LogRecord, { type: "base" }>;

/** A point in the history that all replicas share. An epoch's closing lies after its every slot. */
export interface Place {
  readonly epoch: number;
  readonly slot: number;
}

export function isBefore(a: Place, b: Place): boolean {
  return a.epoch < b.epoch || (a.epoch === b.epoch && a.slot < b.slot);
}

import { identify, type Request, signedRequestSchema } from "../calls/request.js";
import * as s from "../codec/schema.js";
import type { Crypto } from "../crypto/suite.js";
import { limits } from "../limits.js";

const contentSchema = s.struct({
  epoch: s.uint,
  /** From 1. */
  slot: s.uint,
  /** The hash of the batch in the slot before. */
  parent: s.digest,
  /** The leader's clock. */
  time: s.uint,
  requests: s.list(signedRequestSchema, limits.batchRequests),
});
type BatchContent = s.Infer<typeof contentSchema>;

export const batchSchema = s.encoded(contentSchema, limits.batchBytes);
export type EncodedBatch = s.Infer<typeof batchSchema>;

/** The contents of one slot, with what is derived from its bytes. */
export interface Batch extends BatchContent {
  readonly requests: readonly Request[];
  readonly encoded: EncodedBatch;
  readonly hash: Uint8Array;
}

/** The parent of an epoch's first slot. */
export const noParent = new Uint8Array(32);

export function makeBatch(content: BatchContent & { requests: readonly Request[] }, crypto: Crypto): Batch {
  const encoded = s.withEncoding(contentSchema, content);
  return toBatch(encoded, content.requests, crypto);
}

export function openBatch(encoded: EncodedBatch, crypto: Crypto): Batch {
  const requests = encoded.value.requests.map((request) => identify(request, crypto));
  return toBatch(encoded, requests, crypto);
}

/** Stands for a batch whose requests a checkpoint holds already. It can be built on, and delivers nothing. */
export function placeholderFor(
  { slot, hash, parent }: Pick<Batch, "slot" | "hash" | "parent">,
  epoch: number,
): Batch {
  const value = { epoch, slot, parent, time: 0, requests: [] };
  return { ...value, hash, encoded: { value, bytes: new Uint8Array() } };
}

export function isPlaceholder({ encoded }: Batch): boolean {
  return encoded.bytes.length === 0;
}

function toBatch(encoded: EncodedBatch, requests: readonly Request[], crypto: Crypto): Batch {
  const { epoch, slot, parent, time } = encoded.value;
  return { epoch, slot, parent, time, requests, encoded, hash: crypto.hash(encoded.bytes) };
}

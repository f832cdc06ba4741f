/** The first outcome of each call that carried an idempotency key, kept for the time that the settings give. */
import type { Call } from "../calls/call.js";
import { type Outcome, outcomeSchema, refusal } from "../calls/outcome.js";
import { type Moment, momentSchema } from "../calls/receipt-tree.js";
import { equalBytes } from "../codec/bytes.js";
import * as s from "../codec/schema.js";
import { wrappedBounds } from "../codec/value.js";
import type { Crypto } from "../crypto/suite.js";
import { quote } from "../errors.js";
import type { Overlay } from "../storage/overlay.js";
import type { StateKey, StateReader } from "../storage/state-store.js";
import { entriesUnder, keyOfNumber, keyOfText, prefixes, Table } from "./keyspace.js";

const outcomes = new Table(
  prefixes.idempotentOutcomes,
  s.struct({ call: s.digest, expiresAt: s.uint, outcome: outcomeSchema, moment: momentSchema }),
);
const identitySchema = s.struct({ method: s.text(Infinity), args: s.bytes(wrappedBounds.bytes) });

/** One call under its key. */
export class IdempotentCall {
  private readonly key: StateKey;
  private readonly digest: Uint8Array;

  constructor(
    client: string,
    call: Call,
    private readonly idempotencyKey: string,
    private readonly now: number,
    crypto: Crypto,
  ) {
    this.key = `${client}/${keyOfText(idempotencyKey)}`;
    this.digest = crypto.hash(s.encode(identitySchema, call));
  }

  /** What to answer without running it, if the key has been used, and when that outcome came about. */
  recall(state: StateReader): { outcome: Outcome; moment?: Moment } | undefined {
    const first = outcomes.get(state, this.key);
    if (first === undefined || first.expiresAt <= this.now) return undefined;
    if (equalBytes(first.call, this.digest)) return { outcome: first.outcome, moment: first.moment };
    const key = quote(this.idempotencyKey);
    const message = `The idempotency key ${key} was used for another method or other arguments.`;
    return { outcome: refusal("INVALID", message) };
  }

  remember(state: Overlay, outcome: Outcome, position: number, expiresAt: number): void {
    const expired = outcomes.get(state, this.key);
    if (expired) state.set(expiryKey(expired.expiresAt, this.key), undefined);
    const moment = { position, now: this.now };
    outcomes.set(state, this.key, { call: this.digest, expiresAt, outcome, moment });
    state.set(expiryKey(expiresAt, this.key), new Uint8Array());
  }
}

/** Deletes up to `most` expired outcomes. */
export function forgetExpired(state: Overlay, now: number, most: number): void {
  const end = expiryKey(now + 1, "");
  const expired: StateKey[] = [];
  for (const [key] of entriesUnder(state, prefixes.idempotencyExpiries)) {
    if (key >= end || expired.length === most) break;
    expired.push(key);
  }
  for (const key of expired) {
    state.set(key, undefined);
    outcomes.delete(state, key.slice(end.length));
  }
}

function expiryKey(expiresAt: number, key: StateKey): StateKey {
  return prefixes.idempotencyExpiries + keyOfNumber(expiresAt) + key;
}

/** A running hash of every write ever applied. Replicas at one position have the same one, unless they have diverged. */
import { written } from "../codec/writer.js";
import type { Crypto } from "../crypto/suite.js";
import { prefixes } from "../services/keyspace.js";
import type { Overlay } from "../storage/overlay.js";
import type { StateReader } from "../storage/state-store.js";

const digestKey = `${prefixes.singles}digest`;

export function digestOf(state: StateReader): Uint8Array {
  return state.get(digestKey) ?? new Uint8Array(32);
}

/** Takes in the writes of one position. */
export function extendDigest(state: Overlay, crypto: Crypto): void {
  const bytes = written((writer) => {
    writer.raw(digestOf(state));
    for (const [key, value] of state.writes) {
      writer.varUint(key.length);
      writer.byteString(key);

      writer.varUint(value === undefined ? 0 : value.length + 1);
      if (value) writer.raw(value);
    }
  });
  state.set(digestKey, crypto.hash(bytes));
}

/** A running hash of every write ever applied. Replicas at one position have the same one, unless they have diverged. */
import { written } from "../codec/writer.js";
import type { Crypto } from "../crypto/suite.js";
import { prefixes } from "../services/keyspace.js";
import type { Overlay } from "../storage/overlay.js";
import type { StateKey, StateReader } from "../storage/state-store.js";

const digestKey = `${prefixes.singles}digest`;

export function digestOf(state: StateReader): Uint8Array {
  return state.get(digestKey) ?? new Uint8Array(32);
}

/** An outcome can quote an error in the runtime's own words, which differ between versions of Node.js. */
function holdsOutcomes(key: StateKey): boolean {
  return key[0] === prefixes.replies || key[0] === prefixes.idempotentOutcomes;
}

/** Takes in the writes of one position. */
export function extendDigest(state: Overlay, crypto: Crypto): void {
  const bytes = written((writer) => {
    writer.raw(digestOf(state));
    for (const [key, value] of state.writes) {
      writer.varUint(key.length);
      writer.byteString(key);
      if (holdsOutcomes(key)) continue;
      writer.varUint(value === undefined ? 0 : value.length + 1);
      if (value) writer.raw(value);
    }
  });
  state.set(digestKey, crypto.hash(bytes));
}

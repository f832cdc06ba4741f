/** A store that a transfer has begun to change says so, since it is no state at all until that is complete. */
import * as s from "../codec/schema.js";
import type { StateKey, StateReader } from "../storage/state-store.js";
import { localPrefix } from "../storage/tree.js";

export const markerKey: StateKey = `${localPrefix}transfer`;

export const markerSchema = s.struct({
  /** Of the checkpoint that was last aimed at. Only that or a later one can complete the store. */
  position: s.uint,
  /** The store's own tree cannot be believed, and has not all been dropped yet. */
  distrusted: s.bool,
});
export type Marker = s.Infer<typeof markerSchema>;

export function markerIn(store: Pick<StateReader, "get">): Marker | undefined {
  const bytes = store.get(markerKey);
  return bytes && (s.tryDecode(markerSchema, bytes) ?? { position: 0, distrusted: true });
}

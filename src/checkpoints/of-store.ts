import type { Crypto } from "../crypto/suite.js";
import type { Checkpoint } from "../membership/checkpoint.js";
import { hashView } from "../membership/view-chain.js";
import { findView } from "../services/membership/current-view.js";
import type { StateStore } from "../storage/state-store.js";
import { rootHashOf } from "../storage/tree.js";
import { markerIn } from "./marker.js";

/** The checkpoint that a store holds. None if it is empty, or a transfer has begun to change it. */
export function checkpointOf(store: StateStore, crypto: Pick<Crypto, "hash">): Checkpoint | undefined {
  const root = markerIn(store) ? undefined : rootHashOf(store, crypto);
  const view = root && findView(store);
  if (root === undefined || view === undefined) return undefined;
  const { position } = store;
  return view.number > 0 && view.since === position
    ? { view: view.number - 1, position, root, next: hashView(view, crypto) }
    : { view: view.number, position, root, next: undefined };
}

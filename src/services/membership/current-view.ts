/** The view as the log has made it. Replicas enter it once q members of the one before have signed it. */
import * as s from "../../codec/schema.js";
import { viewRecordFields } from "../../membership/view.js";
import { type Standpoint, startOfEpoch } from "../../ordering/standpoint.js";
import type { Overlay } from "../../storage/overlay.js";
import type { StateReader } from "../../storage/state-store.js";
import { prefixes, Table } from "../keyspace.js";
import { lastCheckpointIn } from "../last-checkpoint.js";

const schema = s.struct({
  ...viewRecordFields,
  /** The last position of the view before. */
  since: s.uint,
  /** Of its first epoch. */
  leader: s.name,
  /** The changes whose dealings give this view's coin keys, and those of the view before. 0 for a founding view. */
  change: s.uint,
  previousChange: s.uint,
});
export type StoredView = s.Infer<typeof schema>;

const singles = new Table(prefixes.singles, schema);

/** Undefined in a store that holds no checkpoint yet. */
export function findView(state: StateReader): StoredView | undefined {
  return singles.get(state, "view");
}

export function viewIn(state: StateReader): StoredView {
  const view = findView(state);
  if (view === undefined) throw new Error("The state names no view.");
  return view;
}

/** Where the ordering of that view goes on from. The state is of that view, or has just ended it. */
export function standpointIn(state: StateReader, view: number): Standpoint {
  const { number, since, leader } = viewIn(state);
  const last = lastCheckpointIn(state)?.standpoint;
  if (last === undefined) return startOfEpoch(0, 0, leader);
  return number === view && last.position === since ? startOfEpoch(since, last.epoch + 1, leader) : last;
}

export function saveView(state: Overlay, view: StoredView): void {
  singles.set(state, "view", view);
}

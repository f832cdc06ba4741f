/** The state says where in ordering it was taken, so whoever fetches it knows where to go on. */
import * as s from "../codec/schema.js";
import { type Standpoint, standpointSchema } from "../ordering/standpoint.js";
import type { Overlay } from "../storage/overlay.js";
import type { StateReader } from "../storage/state-store.js";
import { prefixes, Table } from "./keyspace.js";

const singles = new Table(prefixes.singles, s.struct({ now: s.uint, standpoint: standpointSchema }));
const wishKey = `${prefixes.singles}checkpoint-wanted`;

export function lastCheckpointIn(state: StateReader): { now: number; standpoint: Standpoint } | undefined {
  return singles.get(state, "checkpoint");
}

export function noteCheckpoint(state: Overlay, now: number, standpoint: Standpoint): void {
  singles.set(state, "checkpoint", { now, standpoint });
}

/** Makes the position that is being executed a checkpoint. */
export function wantCheckpoint(state: Overlay): void {
  state.set(wishKey, undefined);
}

export function isCheckpointWanted(position: Overlay): boolean {
  return position.writes.has(wishKey);
}

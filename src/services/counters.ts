import { uint } from "../codec/schema.js";
import type { Overlay } from "../storage/overlay.js";
import type { StateReader } from "../storage/state-store.js";
import { prefixes, Table } from "./keyspace.js";

export type Counter = "now" | "revision" | "session" | "change" | "proposal";

const table = new Table(prefixes.singles, uint);

export function readCounter(state: StateReader, counter: Counter): number {
  return table.get(state, counter) ?? 0;
}

/** Raises a counter to `atLeast`, or by one, and returns its value. It never falls. */
export function raiseCounter(state: Overlay, counter: Counter, atLeast?: number): number {
  const before = readCounter(state, counter);
  const value = Math.max(before, atLeast ?? before + 1);
  table.set(state, counter, value);
  return value;
}

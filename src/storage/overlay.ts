import type { StateEntry, StateKey, StateReader, Writes } from "./state-store.js";

/** Writes held in memory on top of a state that they do not change. */
export class Overlay implements StateReader {
  readonly writes = new Map<StateKey, Uint8Array | undefined>();

  constructor(public base: StateReader) {}

  get(key: StateKey): Uint8Array | undefined {
    const value = this.writes.get(key);
    return value !== undefined || this.writes.has(key) ? value : this.base.get(key);
  }

  set(key: StateKey, value: Uint8Array | undefined): void {
    this.writes.set(key, value);
  }

  absorb(writes: Writes): void {
    for (const [key, value] of writes) this.writes.set(key, value);
  }

  *range(from: StateKey, to: StateKey): Iterable<StateEntry> {
    const own: StateKey[] = [];
    for (const key of this.writes.keys()) if (from <= key && key < to) own.push(key);
    // Highest first, so that the next in order is the one to pop.
    own.sort().reverse();

    for (const entry of this.base.range(from, to)) {
      yield* this.popBelow(own, entry[0]);
      if (!this.writes.has(entry[0])) yield entry;
    }
    yield* this.popBelow(own, to);
  }

  private *popBelow(keys: StateKey[], bound: StateKey): Iterable<StateEntry> {
    for (let key = keys.at(-1); key !== undefined && key < bound; key = keys.at(-1)) {
      keys.pop();
      const value = this.writes.get(key);
      if (value !== undefined) yield [key, value];
    }
  }
}

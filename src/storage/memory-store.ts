import { countBelow } from "./sorted-keys.js";
import type { Snapshot, StateEntry, StateKey, StateStore, Writes } from "./state-store.js";

/** Up to this many keys come or go one by one. For more, one pass over all keys is quicker. */
const splicedKeys = 64;

/** The simulator's state store. A commit that is never run is a crash that changed nothing. */
export class MemoryStore implements StateStore {
  private readonly values = new Map<StateKey, Uint8Array>();
  private sortedKeys: StateKey[] = [];
  private committedPosition = 0;
  /** For each snapshot, the values that have been replaced since. */
  private readonly replaced = new Set<Map<StateKey, Uint8Array | undefined>>();

  constructor(private readonly commitLater: (commit: () => void) => void) {}

  get position(): number {
    return this.committedPosition;
  }

  get(key: StateKey): Uint8Array | undefined {
    return this.values.get(key);
  }

  *range(from: StateKey, to: StateKey): Iterable<StateEntry> {
    for (let index = countBelow(this.sortedKeys, from); ; index++) {
      const key = this.sortedKeys[index];
      if (key === undefined || key >= to) return;
      const value = this.values.get(key);
      if (value !== undefined) yield [key, value];
    }
  }

  apply(writes: Writes, position: number, done: (error?: Error) => void): void {
    const accepted = new Map(writes);
    this.commitLater(() => {
      this.commit(accepted);
      this.committedPosition = position;
      done();
    });
  }

  snapshot(): Snapshot {
    const old = new Map<StateKey, Uint8Array | undefined>();
    this.replaced.add(old);
    return {
      get: (key) => (old.has(key) ? old.get(key) : this.values.get(key)),
      release: () => void this.replaced.delete(old),
    };
  }

  /** As when its process ends. */
  releaseSnapshots(): void {
    this.replaced.clear();
  }

  /** At once, and past the tree: a disk that rots. */
  corrupt(key: StateKey, value: Uint8Array | undefined): void {
    this.commit(new Map([[key, value]]));
  }

  private commit(writes: Writes): void {
    for (const old of this.replaced)
      for (const key of writes.keys()) if (!old.has(key)) old.set(key, this.values.get(key));
    const added: StateKey[] = [];
    const removed: StateKey[] = [];
    for (const [key, value] of writes) {
      if (value === undefined) {
        if (this.values.delete(key)) removed.push(key);
      } else {
        if (!this.values.has(key)) added.push(key);
        // A copy, because a view would keep the whole buffer of its batch alive.
        this.values.set(key, new Uint8Array(value));
      }
    }

    if (removed.length > splicedKeys) this.sortedKeys = this.sortedKeys.filter((key) => this.values.has(key));
    else for (const key of removed) this.sortedKeys.splice(countBelow(this.sortedKeys, key), 1);

    if (added.length > splicedKeys) this.sortedKeys = this.sortedKeys.concat(added).sort();
    else for (const key of added) this.sortedKeys.splice(countBelow(this.sortedKeys, key), 0, key);
  }
}

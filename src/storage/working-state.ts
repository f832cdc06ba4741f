import { limits } from "../limits.js";
import { Overlay } from "./overlay.js";
import type { StateEntry, StateKey, StateReader, StateStore, Writes } from "./state-store.js";

/** Charged for each write on top of its bytes: what its map entry takes. */
const writeOverheadBytes = 128;

/**
 * The latest state: the store, under the writes that it has not been given yet. The log is what makes
 * those durable, so they are saved many positions at a time, and a restart executes the rest again.
 */
export class WorkingState implements StateReader {
  position: number;
  private unsaved: Overlay;
  private unsavedBytes = 0;
  private saving = false;
  private readonly waiters: (() => void)[] = [];

  constructor(
    private readonly store: StateStore,
    private readonly onSaved: (error: Error | undefined) => void,
  ) {
    this.position = store.position;
    this.unsaved = new Overlay(store);
  }

  /** Whether the store has fallen so far behind that execution should wait for it. */
  get full(): boolean {
    return this.unsavedBytes >= 2 * limits.unsavedStateBytes;
  }

  get(key: StateKey): Uint8Array | undefined {
    return this.unsaved.get(key);
  }

  range(from: StateKey, to: StateKey): Iterable<StateEntry> {
    return this.unsaved.range(from, to);
  }

  apply(writes: Writes, position: number): void {
    this.position = position;
    for (const [key, value] of writes) {
      this.unsaved.set(key, value);
      this.unsavedBytes += key.length + (value?.length ?? 0) + writeOverheadBytes;
    }
    if (this.unsavedBytes >= limits.unsavedStateBytes) this.save();
  }

  /** Hands the store all that it lacks. `done` is called once it lacks nothing, or has failed. */
  save(done?: () => void): void {
    if (done) this.waiters.push(done);
    if (this.saving) return;
    if (this.position === this.store.position) return this.wake();

    const { writes } = this.unsaved;
    this.unsaved = new Overlay(this.unsaved);
    this.unsavedBytes = 0;
    this.saving = true;
    this.store.apply(writes, this.position, (error) => {
      if (error === undefined) {
        this.unsaved.base = this.store;
        this.saving = false;
        if (this.waiters.length > 0 || this.unsavedBytes >= limits.unsavedStateBytes) this.save();
      } else this.wake();
      this.onSaved(error);
    });
  }

  private wake(): void {
    for (const waiter of this.waiters.splice(0)) waiter();
  }
}

import type { Clock } from "../clock.js";
import type { Crypto } from "../crypto/suite.js";
import { limits } from "../limits.js";
import { Overlay } from "./overlay.js";
import type { StateEntry, StateKey, StateReader, StateStore, Writes } from "./state-store.js";
import { updateTree } from "./tree-update.js";

export interface SaveEvents {
  /** Calls `save` once the log holds all that has been delivered. Peers that lag need that history from whoever signs. */
  whenLogged(save: () => void): void;
  /** The store holds the next checkpoint, for which it wrote about this much. */
  saved(diskBytes: number): void;
  /** Nothing more will be saved. */
  failed(error: unknown): void;
}

/** What one changed key costs a store that copies pages. */
const pageBytes = 4096;

/**
 * The latest state: the store, under the writes that it has not been given yet. The log is what makes those
 * durable. They are saved at checkpoints and only there, so the store always holds a state that others have
 * signed too, and a restart executes the rest again.
 */
export class WorkingState implements StateReader {
  position: number;
  /** Of the writes since the last checkpoint. Like their keys, the same on all replicas. */
  unsavedBytes = 0;
  private unsaved: Overlay;
  /** Oldest first, each the base of the next. The first is being saved. */
  private readonly sealed: { overlay: Overlay; position: number; bytes: number }[] = [];
  private broken = false;
  private readonly waiters: (() => void)[] = [];

  constructor(
    private readonly store: StateStore,
    private readonly crypto: Pick<Crypto, "hash">,
    private readonly clock: Pick<Clock, "soon">,
    private readonly events: SaveEvents,
  ) {
    this.position = store.position;
    this.unsaved = new Overlay(store);
  }

  get unsavedKeys(): number {
    return this.unsaved.writes.size;
  }

  /** Whether the store has fallen so far behind that execution should wait for it. */
  get full(): boolean {
    return this.sealed.length >= limits.unsavedCheckpoints;
  }

  get saving(): boolean {
    return this.sealed.length > 0 && !this.broken;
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
      this.unsavedBytes += key.length + (value?.length ?? 0);
    }
  }

  /** Makes this position a checkpoint. */
  seal(): void {
    this.sealed.push({ overlay: this.unsaved, position: this.position, bytes: this.unsavedBytes });
    this.unsaved = new Overlay(this.unsaved);
    this.unsavedBytes = 0;
    if (this.sealed.length === 1) this.saveFirst();
  }

  /** Calls `done` once nothing is being saved. */
  whenIdle(done: () => void): void {
    if (this.saving) this.waiters.push(done);
    else done();
  }

  private saveFirst(): void {
    const [first] = this.sealed;
    if (first === undefined) return this.wake();
    const { writes } = first.overlay;
    const update = updateTree(this.store, writes, first.position, this.crypto);
    const proceed = (): void => {
      let step: IteratorResult<void, Writes>;
      try {
        step = update.next();
      } catch (error) {
        return this.fail(error);
      }
      if (!step.done) return this.clock.soon(proceed);
      // Nobody reads the tree's keys through the overlay.
      first.overlay.absorb(step.value);
      this.events.whenLogged(() =>
        this.store.apply(writes, first.position, (error) =>
          error ? this.fail(error) : this.onSaved(first.bytes + writes.size * pageBytes),
        ),
      );
    };
    this.clock.soon(proceed);
  }

  private onSaved(diskBytes: number): void {
    this.sealed.shift();
    (this.sealed[0]?.overlay ?? this.unsaved).base = this.store;
    this.events.saved(diskBytes);
    this.saveFirst();
  }

  private fail(error: unknown): void {
    this.broken = true;
    this.events.failed(error);
    this.wake();
  }

  private wake(): void {
    for (const waiter of this.waiters.splice(0)) waiter();
  }
}

import type { StateEntry, StateKey, StateReader } from "../storage/state-store.js";

/**
 * The state as handlers read it. A failure of our disk passes through the handler, which may catch it or be
 * blamed for it. Either way the outcome would differ from the other replicas', so it must not be used.
 */
export class WatchedState implements StateReader {
  private failure: Error | undefined;

  constructor(private readonly state: StateReader) {}

  get(key: StateKey): Uint8Array | undefined {
    try {
      return this.state.get(key);
    } catch (thrown) {
      throw this.note(thrown);
    }
  }

  *range(from: StateKey, to: StateKey): Iterable<StateEntry> {
    try {
      yield* this.state.range(from, to);
    } catch (thrown) {
      throw this.note(thrown);
    }
  }

  /** Throws if a read has failed. */
  check(): void {
    if (this.failure) throw this.failure;
  }

  private note(thrown: unknown): unknown {
    // A handler that recurses without end may well run out of stack in here, on every replica.
    if (thrown instanceof Error && thrown.name !== "RangeError") {
      this.failure ??= new Error(`Cannot read the state: ${thrown.message}. Check the disk.`, {
        cause: thrown,
      });
    }
    return thrown;
  }
}

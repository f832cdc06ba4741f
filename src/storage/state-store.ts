/**
 * A key of the replicated keyspace: a string of bytes, one per character (U+0000 to U+00FF), never
 * empty. Such strings are cheap keys of a Map, and `<` compares them in byte order.
 */
export type StateKey = string;

/** `undefined` deletes the key. */
export type Writes = ReadonlyMap<StateKey, Uint8Array | undefined>;

export type StateEntry = readonly [key: StateKey, value: Uint8Array];

/** Returned bytes stay valid for ever, and must not be changed. */
export interface StateReader {
  get(key: StateKey): Uint8Array | undefined;
  /** Entries with `from <= key < to`, in order, read lazily. Finish or abandon it before any write. */
  range(from: StateKey, to: StateKey): Iterable<StateEntry>;
}

/** The store as it was. It must be released, and does not survive a restart. */
export interface Snapshot extends Pick<StateReader, "get"> {
  release(): void;
  /** What it has read so far besides the values that it returned, if anything. */
  readonly overheadBytes?: number;
}

/** All replicated state, as of one position of the log. Keys from `treePrefix` up hold its tree, and local facts. */
export interface StateStore extends StateReader {
  /** The position of the last `apply` that completed; 0 in a new store. */
  readonly position: number;
  /**
   * Commits the writes and the position together, or neither. One at a time; `done` is never called
   * at once. Until then reads may see either state, and afterwards they see the new one.
   */
  apply(writes: Writes, position: number, done: (error?: Error) => void): void;
  /** Only while no `apply` is under way. */
  snapshot(): Snapshot;
}

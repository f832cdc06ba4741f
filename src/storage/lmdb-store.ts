import { mkdirSync } from "node:fs";
import { ABORT, type Database, open, type RootDatabase } from "lmdb";
import { allocate } from "../codec/bytes.js";
import { messageOf, ParsimonyError } from "../errors.js";
import { KiB, MiB } from "../limits.js";
import type { Snapshot, StateEntry, StateKey, StateStore, Writes } from "./state-store.js";

const formatVersion = 1;
const longestKeyBytes = 1978;
/** Smaller values are copied into Node's pool: lmdb pays a native call for each buffer that it meets. */
const pooledValueBytes = 4 * KiB;

/** LMDB keeps its pages a quarter full, so a key from every stretch this long reaches nearly all of them. */
const rehearsalSpacingBytes = 512;
const rehearsedKeys = 256;

const environmentOptions = {
  noSubdir: false,
  permissionsMode: 0o600,
  // Address space only. A map that grows leaves the old ones in place, and their pages resident.
  mapSize: process.platform === "win32" ? MiB : 64 * 1024 * MiB,
  // Plain LMDB commits are whole after a power cut without relying on the system's boot id.
  overlappingSync: false,
  // Each apply is one explicit batch, which need not wait for the end of the event turn.
  eventTurnBatching: false,
  // Every peer and a few backups may each hold a snapshot.
  maxReaders: 256,
};

/** Opens or creates the store in the folder `path`. */
export function openLmdbStore(path: string): StateStore & { close(): Promise<void> } {
  return openStore(path);
}

/** Tries every entry, or as many as time allows, and changes none. If a page is damaged it throws, or crashes. */
export async function exerciseLmdbStore(path: string, budgetMs: number): Promise<void> {
  const store = openStore(path);
  store.exercise(performance.now() + budgetMs);
  await store.close();
}

function openStore(path: string): LmdbStore {
  mkdirSync(path, { recursive: true, mode: 0o700 });
  const root = open({ path, ...environmentOptions });
  try {
    return new LmdbStore(path, root);
  } catch (error) {
    void root.close();
    throw error;
  }
}

class LmdbStore implements StateStore {
  private readonly state: Database<Uint8Array, Uint8Array>;
  /** The format version and the position: facts about this copy, outside the replicated keyspace. */
  private readonly local: Database<number, string>;
  private readonly cursors = new Set<Iterator<unknown>>();
  private readonly snapshots = new Set<Snapshot>();
  private readonly keyBuffer = Buffer.alloc(longestKeyBytes);
  private committedPosition: number;
  private applying: Promise<unknown> = Promise.resolve();
  private closing: Promise<void> | undefined;

  constructor(
    private readonly path: string,
    private readonly root: RootDatabase,
  ) {
    this.local = root.openDB({ name: "local", encoding: "json" });
    const version = this.local.get("version");
    if (version === undefined) this.local.putSync("version", formatVersion);
    else if (version !== formatVersion) {
      throw new ParsimonyError(
        "INVALID",
        `The state in ${path} has format version ${version}, and this release of Parsimony reads only ` +
          `version ${formatVersion}. Run the newer release that wrote it. If none did, it is damaged: delete it.`,
      );
    }
    this.committedPosition = this.local.get("position") ?? 0;
    if (!Number.isSafeInteger(this.committedPosition) || this.committedPosition < 0)
      throw new Error("its position is no whole number");
    this.state = root.openDB({ name: "state", encoding: "binary", keyEncoding: "binary" });
  }

  get position(): number {
    return this.committedPosition;
  }

  get(key: StateKey): Uint8Array | undefined {
    if (!isStorable(key)) return undefined;
    let reused: Uint8Array | undefined;
    try {
      reused = this.state.getBinaryFast(this.borrowKeyBytes(key));
    } catch (error) {
      throw this.pageError(error) ?? error;
    }
    if (reused === undefined) return undefined;
    const value = allocate(reused.length);
    // lmdb overrides `length` on a longer buffer, which `set` would not notice.
    value.set(reused.subarray(0, reused.length));
    return value;
  }

  *range(from: StateKey, to: StateKey): Iterable<StateEntry> {
    if (from >= to) return;
    const bounds = { start: Buffer.from(from || "\0", "latin1"), end: Buffer.from(to, "latin1") };
    const cursor = this.state.getRange(bounds)[Symbol.iterator]();
    this.cursors.add(cursor);
    try {
      for (let next = cursor.next(); !next.done; next = cursor.next()) {
        const { key, value } = next.value;
        yield [
          Buffer.from(key.buffer, key.byteOffset, key.length).toString("latin1"),
          new Uint8Array(value.buffer, value.byteOffset, value.length),
        ];
        if (!this.cursors.has(cursor)) throw new Error("A range was read across a write. Start a new one.");
      }
    } catch (error) {
      throw this.pageError(error) ?? error;
    } finally {
      if (this.cursors.delete(cursor)) cursor.return?.();
    }
  }

  apply(writes: Writes, position: number, done: (error?: Error) => void): void {
    const committed = this.commit(writes, position);
    this.applying = committed.catch(() => undefined);
    committed.then(
      () => {
        this.committedPosition = position;
        done();
      },
      async (thrown: unknown) => done(this.writeError(await causeOf(thrown))),
    );
  }

  snapshot(): Snapshot {
    this.state.resetReadTxn();
    const transaction = this.state.useReadTransaction();
    const snapshot: Snapshot = {
      get: (key) => {
        try {
          const found = isStorable(key)
            ? this.state.get(this.borrowKeyBytes(key), { transaction })
            : undefined;
          return found && new Uint8Array(found.buffer, found.byteOffset, found.length);
        } catch (error) {
          throw this.pageError(error) ?? error;
        }
      },
      release: () => void (this.snapshots.delete(snapshot) && transaction.done()),
    };
    this.snapshots.add(snapshot);
    return snapshot;
  }

  close(): Promise<void> {
    this.closing ??= this.applying.then(() => {
      for (const snapshot of this.snapshots) snapshot.release();
      this.closeAbandonedCursors();
      return this.root.close();
    });
    return this.closing;
  }

  exercise(deadline: number): void {
    let previous: Uint8Array = new Uint8Array();
    let passedBytes = Infinity;
    const keys: Uint8Array[] = [];
    for (const { key, value } of this.state.getRange()) {
      // A repair could neither find nor replace such a key.
      if (Buffer.compare(previous, key) >= 0 || this.state.getBinaryFast(key)?.length !== value.length)
        throw new Error("its keys are out of order");
      previous = new Uint8Array(key);
      passedBytes += key.length + value.length;
      if (passedBytes < rehearsalSpacingBytes) continue;
      passedBytes = 0;
      if (keys.push(previous) < rehearsedKeys) continue;
      this.rehearseWriting(keys.splice(0));
      if (performance.now() > deadline) break;
    }
    this.rehearseWriting(previous.length > 0 ? [...keys, previous] : []);
    // Only a write reads the list of free pages. This one changes nothing.
    this.local.putSync("version", formatVersion);
  }

  /** Part of a page's header matters only when the page is changed. None of this is committed. */
  private rehearseWriting(keys: readonly Uint8Array[]): void {
    this.state.transactionSync(() => {
      for (const key of keys) this.state.putSync(key, Buffer.alloc(1));
      return ABORT;
    });
  }

  private async commit(writes: Writes, position: number): Promise<void> {
    if (this.closing !== undefined)
      throw new ParsimonyError("CLOSED", `The state in ${this.path} is closed.`);
    // Checked first, because a batch that throws half-way still commits its first half.
    for (const key of writes.keys()) {
      if (!isStorable(key)) {
        throw new ParsimonyError("INVALID", `A key has ${key.length} bytes. Use 1 to ${longestKeyBytes}.`);
      }
    }
    this.closeAbandonedCursors();
    await this.state.batch(() => {
      for (const [key, value] of writes) {
        const keyBytes = this.borrowKeyBytes(key);
        if (value === undefined) this.state.remove(keyBytes);
        else this.state.put(keyBytes, value.length < pooledValueBytes ? Buffer.from(value) : value);
      }
      this.local.put("position", position);
    });
  }

  /** Each would pin its snapshot, so that no page could be reused, and one of LMDB's few reader slots. */
  private closeAbandonedCursors(): void {
    for (const cursor of this.cursors) cursor.return?.();
    this.cursors.clear();
  }

  /** Valid until the next call. lmdb copies a key at once. */
  private borrowKeyBytes(key: StateKey): Uint8Array {
    return this.keyBuffer.subarray(0, this.keyBuffer.write(key, "latin1"));
  }

  private pageError(cause: unknown): Error | undefined {
    if (!/MDB_(INVALID|CORRUPTED|PAGE_NOTFOUND|PAGE_FULL|CURSOR_FULL|BAD_TXN|PROBLEM)/.test(messageOf(cause)))
      return undefined;
    return new Error(
      `The state in ${this.path} is damaged (${messageOf(cause)}). Start the replica again, and it rebuilds it. ` +
        "If this recurs, delete that folder first.",
      { cause },
    );
  }

  private writeError(cause: unknown): Error {
    if (cause instanceof ParsimonyError) return cause;
    return (
      this.pageError(cause) ??
      new Error(
        `Cannot write the state in ${this.path}: ${messageOf(cause)}. ` +
          "Free some space or repair the disk, then restart the replica.",
        { cause },
      )
    );
  }
}

function isStorable(key: StateKey): boolean {
  return key.length > 0 && key.length <= longestKeyBytes;
}

/** lmdb gives the reason for a failed commit as a second promise, which ends the process if ignored. */
async function causeOf(thrown: unknown): Promise<unknown> {
  if (!(thrown instanceof Error && "commitError" in thrown)) return thrown;
  const nextTurn = new Promise((resolve) => setImmediate(resolve, thrown));
  return Promise.race([thrown.commitError, nextTurn]).catch((cause: unknown) => cause);
}

/** The faults of one machine's disk: writes that fail, and writes that do not last. */
import type { Completion, Folder, FolderFile } from "../storage/folder.js";
import { Log, LogDamagedError, type LogOptions } from "../storage/log.js";
import { segmentName, segmentStarts } from "../storage/log-format.js";
import { markName } from "../storage/log-mark.js";
import type { StateStore } from "../storage/state-store.js";
import { localPrefix } from "../storage/tree.js";
import type { DiskFaults, Machine } from "./machine.js";
import type { Random } from "./random.js";
import { rotAnything } from "./rot.js";

/** `save` is of cluster.json or the secrets. */
export const operations = ["write", "sync", "create", "rename", "sync folder", "commit", "save"] as const;
export type Operation = (typeof operations)[number];

export const logDamages = [
  "flipped bit",
  "lost write",
  "misdirected write",
  "lost end",
  "lost segment",
] as const;
export type LogDamage = (typeof logDamages)[number];

const noRoom = "ENOSPC: no space left on device";
const inputOutput = "EIO: i/o error";

export interface DiskEvents {
  trace(line: string): void;
  /** The replica has stopped for a fault of this disk, as it should. Its machine is down. */
  stopped(error: Error): void;
}

/** Takes effect at the machine's next start. */
export class FailingDisk implements DiskFaults {
  private plan:
    | { readonly operations: readonly Operation[]; readonly cause: string; after: number }
    | undefined;
  private hasFailed = false;
  private isLogDamaged = false;
  private losesNextWrite = false;

  constructor(
    private readonly machine: Machine,
    private readonly random: Random,
    private readonly events: DiskEvents,
  ) {
    machine.diskFaults = this;
  }

  /** Any one of the faults below. */
  strike(): void {
    const { random } = this;
    random.pick([
      () => this.fill(random.below(20)),
      () => this.failOnce(random.pick(operations), random.below(3)),
      () => this.damageLog(random.pick(logDamages)),
      () => this.damageLog(random.pick(logDamages)),
      () => this.damageState(),
      () => this.damageState(),
      () => this.loseStateWrite(),
    ])();
  }

  /** After that many more writes, all fail, until `makeRoom`. */
  fill(after = 0): void {
    this.plan = { operations: ["write", "create", "commit", "save"], cause: noRoom, after };
  }

  makeRoom(): void {
    this.plan = undefined;
  }

  failOnce(operation: Operation, after = 0): void {
    this.plan = { operations: [operation], cause: inputOutput, after };
  }

  /** Half of the time at the very end, where it looks most like a torn write. */
  damageLog(how: LogDamage): void {
    const { random } = this;
    const { disk } = this.machine;
    const starts = segmentStarts(disk.list());
    if (starts.length === 0) return;
    const isAtEnd = how === "lost end" || random.chance(0.5);
    const name = segmentName(isAtEnd ? Math.max(...starts) : random.pick(starts));
    const file = disk.open(name);
    const bytes = new Uint8Array(file.size());
    file.read(bytes, 0);
    const end = bytes.findLastIndex((byte) => byte !== 0) + 1;
    const at = Math.max(0, end - 1 - random.below(isAtEnd ? 40 : end));
    const length = Math.min(512, end - at);
    if (how === "flipped bit")
      file.writeBlocking(Uint8Array.of((bytes[at] ?? 0) ^ (1 << random.below(8))), at);
    if (how === "lost write") file.writeBlocking(new Uint8Array(length), at);
    if (how === "misdirected write")
      file.writeBlocking(bytes.subarray(random.below(at)).subarray(0, length), at);
    if (how === "lost end") file.truncate(at);
    if (how === "lost segment") disk.remove(name);
    file.syncBlocking();
    disk.syncBlocking();
    this.isLogDamaged = true;
    this.events.trace(`its log is damaged: ${how}, at byte ${at} of ${name}`);
  }

  damageState(): void {
    const how = rotAnything(this.machine.store, this.random);
    if (how) this.events.trace(`its store rots: ${how}`);
  }

  /** The next commit of this life reports success, but one key keeps what it held. */
  loseStateWrite(): void {
    this.losesNextWrite = true;
  }

  /** Does with a damaged log as a real replica does, and keeps no copy. */
  openLog(options: LogOptions): Log {
    const { disk } = this.machine;
    const { plan } = this;
    [this.plan, this.hasFailed, this.losesNextWrite] = [undefined, false, false];
    try {
      return Log.open(this.folderOver(disk), options);
    } catch (error) {
      if (!(error instanceof LogDamagedError && this.isLogDamaged)) throw error;
      this.events.trace(`${error.message} Starting as a learner.`);
      for (const name of disk.list()) disk.remove(name);
      return Log.open(this.folderOver(disk), options);
    } finally {
      [this.plan, this.isLogDamaged] = [plan, false];
    }
  }

  openStore(): StateStore {
    const { store, disk } = this.machine;
    return {
      get position() {
        return store.position;
      },
      get: (key) => store.get(key),
      range: (from, to) => store.range(from, to),
      snapshot: () => store.snapshot(),
      apply: (writes, position, done) => {
        const error = this.failure("commit");
        // A commit that has failed may be on the disk all the same.
        if (error && this.random.chance(0.5)) return disk.later(() => done(error));
        const kept = new Map(writes);
        const keys = this.losesNextWrite ? [...kept.keys()].filter((key) => key < localPrefix) : [];
        if (keys.length > 0) {
          kept.delete(this.random.pick(keys));
          this.losesNextWrite = false;
          this.events.trace("a write to its store is lost");
        }
        store.apply(kept, position, () => done(error));
      },
    };
  }

  beforeSaving(): void {
    this.attempt("save");
  }

  /** Any other reason to stop is a bug. */
  accountsFor(error: Error): boolean {
    const isExpected =
      (this.hasFailed && [noRoom, inputOutput].some((cause) => error.message.includes(cause))) ||
      (this.isLogDamaged &&
        /^(The log in .* is damaged|Cannot write the log .* no file)/.test(error.message));
    if (!isExpected) return false;
    this.events.trace(`stops: ${error.message}`);
    this.machine.crash(true);
    this.events.stopped(error);
    return true;
  }

  private failure(operation: Operation): Error | undefined {
    const { plan } = this;
    if (!plan?.operations.includes(operation) || plan.after-- > 0) return undefined;
    if (plan.cause !== noRoom) this.plan = undefined;
    this.hasFailed = true;
    return new Error(`${plan.cause}, ${operation}`);
  }

  private attempt(operation: Operation, halfDone = (): void => {}): void {
    const error = this.failure(operation);
    if (error === undefined) return;
    halfDone();
    throw error;
  }

  private attemptLater(operation: Operation, done: Completion, proceed: () => void): void {
    const error = this.failure(operation);
    if (error) this.machine.disk.later(() => done(error));
    else proceed();
  }

  private folderOver(disk: Folder): Folder {
    return {
      path: disk.path,
      list: () => disk.list(),
      open: (name) => this.fileOver(disk.open(name), name),
      create: (name) => {
        this.attempt("create");
        return this.fileOver(disk.create(name), name);
      },
      rename: (from, to) => {
        this.attempt("rename");
        disk.rename(from, to);
      },
      remove: (name) => disk.remove(name),
      sync: (done) => this.attemptLater("sync folder", done, () => disk.sync(done)),
      syncBlocking: () => disk.syncBlocking(),
      later: (action) => disk.later(action),
      newSalt: () => disk.newSalt(),
    };
  }

  private fileOver(file: FolderFile, name: string): FolderFile {
    return {
      ...file,
      writeBlocking: (bytes, position) => {
        const part = (): void =>
          file.writeBlocking(bytes.subarray(0, this.random.below(bytes.length)), position);
        this.attempt("write", name === markName ? undefined : part);
        file.writeBlocking(bytes, position);
        // Damage to the log's end in the very power cut that loses its mark is beyond the promise.
        if (name === markName) file.syncBlocking();
      },
      write: (bytes, position, done) =>
        this.attemptLater("write", done, () => file.write(bytes, position, done)),
      sync: (done) => this.attemptLater("sync", done, () => file.sync(done)),
    };
  }
}

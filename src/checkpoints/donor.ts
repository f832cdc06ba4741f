import { equalBytes } from "../codec/bytes.js";
import { limits } from "../limits.js";
import type { Checkpoint, SignedCheckpoint } from "../membership/checkpoint.js";
import type { Snapshot } from "../storage/state-store.js";
import type { Donation, Wish } from "./messages.js";

interface Held {
  readonly checkpoint: Checkpoint;
  readonly snapshot: Snapshot;
  /** `writtenBytes` when it was taken. */
  readonly takenAt: number;
  certificate: SignedCheckpoint | undefined;
}

interface Reader {
  lease: Held | undefined;
  idleTicks: number;
  servedBytes: number;
  /** Its latest wish, if that must wait for the next tick. */
  deferred: (() => void) | undefined;
}

const leaseIdleTicks = 40;
/** What looking a key up is charged, on top of its bytes. */
const lookUpBytes = 128;

/**
 * Keeps snapshots of the latest checkpoints, and serves them. Each reader holds a lease on the one that it reads,
 * so a transfer can outlast many checkpoints.
 */
export class Donor {
  /** Oldest first. */
  private held: Held[] = [];
  private readonly readers = new Map<string, Reader>();
  private writtenBytes = 0;

  constructor(private readonly certificateOf: (checkpoint: Checkpoint) => SignedCheckpoint | undefined) {}

  add(checkpoint: Checkpoint, snapshot: Snapshot, diskBytes: number, certificate?: SignedCheckpoint): void {
    this.writtenBytes += diskBytes;
    this.held.push({ checkpoint, snapshot, takenAt: this.writtenBytes, certificate });
    this.review();
  }

  /** Lets go of what is no longer needed. To be called when signatures have come. */
  review(): void {
    for (const held of this.held) held.certificate ??= this.certificateOf(held.checkpoint);
    // The one before the latest is for a reader that was offered it by another donor a moment ago.
    const certified = this.held.filter(({ certificate }) => certificate).slice(-2);
    const latest = certified.at(-1)?.checkpoint.position ?? 0;
    const awaiting = this.held.filter(({ checkpoint }) => checkpoint.position > latest);
    const kept = new Set<Held | undefined>([...certified, ...awaiting.slice(-limits.uncertifiedSnapshots)]);
    for (const reader of this.readers.values()) {
      if (reader.lease && this.writtenBytes - reader.lease.takenAt > limits.leaseBytes)
        reader.lease = undefined;
      kept.add(reader.lease);
    }
    for (const held of this.held) if (!kept.has(held)) held.snapshot.release();
    this.held = this.held.filter((held) => kept.has(held));
  }

  /** Before the store is written in another way. */
  clear(): void {
    for (const { snapshot } of this.held.splice(0)) snapshot.release();
    this.readers.clear();
  }

  tick(): void {
    for (const [name, reader] of this.readers) {
      const { deferred } = reader;
      reader.servedBytes = 0;
      reader.deferred = undefined;
      if (++reader.idleTicks > leaseIdleTicks) this.readers.delete(name);
      deferred?.();
    }
    this.review();
  }

  /** `name` is a peer's or an administrator's, so there are few. */
  serve(name: string, wish: Wish, answer: (donation: Donation) => void): void {
    const reader = this.readers.get(name) ?? {
      lease: undefined,
      idleTicks: 0,
      servedBytes: 0,
      deferred: undefined,
    };
    this.readers.set(name, reader);
    reader.idleTicks = 0;
    if (reader.servedBytes >= limits.transferBytesPerTick) {
      reader.deferred = () => this.serve(name, wish, answer);
      return;
    }
    const { id, root, keys } = wish;
    const held = root && this.held.find(({ checkpoint }) => equalBytes(checkpoint.root, root));
    reader.lease = held ?? this.held.findLast(({ certificate }) => certificate);
    reader.servedBytes += 64 * lookUpBytes;
    if (held === undefined) return answer({ type: "offer", id, offered: reader.lease?.certificate });

    const values: Uint8Array[] = [];
    let bytes = 0;
    const { snapshot } = held;
    const overheadBefore = snapshot.overheadBytes ?? 0;
    for (const key of keys) {
      const value = bytes < limits.chunkBytes ? snapshot.get(key) : undefined;
      if (value === undefined) break;
      values.push(value);
      bytes += value.length;
    }
    reader.servedBytes +=
      bytes + values.length * lookUpBytes + (snapshot.overheadBytes ?? 0) - overheadBefore;
    answer({ type: "chunk", id, values });
  }
}

/** A file of records, each behind its length in four bytes, read and written a part at a time. */
import { closeSync, fstatSync, openSync, readSync } from "node:fs";
import { ParsimonyError } from "../../errors.js";
import { MiB } from "../../limits.js";
import { causeOf } from "../json-files.js";

export function uint32(number: number): Uint8Array {
  const bytes = Buffer.alloc(4);
  bytes.writeUInt32BE(number);
  return bytes;
}

export function damagedBackup(path: string, problem: string): ParsimonyError {
  return new ParsimonyError("INVALID", `The backup ${path} is damaged: ${problem}. Use another copy.`);
}

export class RecordReader {
  readonly size: number;
  /** Of the next byte to be taken. */
  offset = 0;
  private readonly descriptor: number;
  private ahead = Buffer.alloc(0);

  constructor(readonly path: string) {
    this.descriptor = this.attempt(() => openSync(path, "r"));
    const stats = fstatSync(this.descriptor);
    this.size = stats.size;
    if (stats.isFile()) return;
    this.close();
    throw new ParsimonyError("INVALID", `Cannot read ${path}: it is no plain file.`);
  }

  /** The bytes stay valid for ever. */
  take(length: number): Buffer {
    if (length > this.size - this.offset) throw this.cutShort();
    if (length > this.ahead.length) {
      const bytes = Buffer.allocUnsafe(Math.min(Math.max(length, MiB), this.size - this.offset));
      for (let filled = 0; filled < bytes.length; ) {
        const read = this.attempt(() =>
          readSync(this.descriptor, bytes, filled, bytes.length - filled, this.offset + filled),
        );
        if (read === 0) throw this.cutShort();
        filled += read;
      }
      this.ahead = bytes;
    }
    const taken = this.ahead.subarray(0, length);
    this.ahead = this.ahead.subarray(length);
    this.offset += length;
    return taken;
  }

  record(mostBytes: number): Uint8Array {
    const length = this.take(4).readUInt32BE();
    if (length > mostBytes)
      throw damagedBackup(this.path, `the length before byte ${this.offset} has been altered`);
    const bytes = this.take(length);
    return new Uint8Array(bytes.buffer, bytes.byteOffset, length);
  }

  close(): void {
    closeSync(this.descriptor);
  }

  private cutShort(): ParsimonyError {
    return damagedBackup(this.path, `it ends too early, after ${this.size} bytes`);
  }

  private attempt<T>(action: () => T): T {
    try {
      return action();
    } catch (error) {
      throw new ParsimonyError("INVALID", `Cannot read ${this.path}: ${causeOf(error)}.`);
    }
  }
}

import { KiB } from "../limits.js";
import type { FolderFile } from "./folder.js";

export const readAheadBytes = 256 * KiB;

/** Serves the short, rising reads of a replay from a few long ones. */
export class ReadAhead {
  private chunk: Buffer = Buffer.alloc(0);
  private chunkPosition = 0;
  /** Starts small and doubles, because many readers want only a group or two. */
  private aheadBytes = 8 * KiB;

  constructor(
    private readonly file: Pick<FolderFile, "read">,
    private readonly allocate: (length: number) => Buffer,
  ) {}

  /** Fewer than `length` bytes if the file ends first. Nothing is read from `end` on. */
  read(position: number, length: number, end: number): Buffer {
    if (position < this.chunkPosition || position + length > this.chunkPosition + this.chunk.length) {
      const chunk = this.allocate(Math.max(0, Math.min(Math.max(length, this.aheadBytes), end - position)));
      this.chunk = chunk.subarray(0, this.file.read(chunk, position));
      this.chunkPosition = position;
      this.aheadBytes = Math.min(2 * this.aheadBytes, readAheadBytes);
    }
    const start = position - this.chunkPosition;
    return this.chunk.subarray(start, start + length);
  }
}

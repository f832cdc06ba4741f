import { readSync, writeSync } from "node:fs";
import { KiB } from "../../limits.js";
import { Lines } from "../lines.js";

const bufferedCharacters = 64 * KiB;
/** Calls that end within this time of each other share one write. */
const bufferedMs = 1;
/** As arguments, these take more stack than any of our I/O does, compiling it included. */
const stackProbe = new Array<number>(8192).fill(0);

/** The line to the replica. It blocks, so that handlers can read state without awaiting. */
export class Channel {
  private readonly chunk = Buffer.allocUnsafe(256 * KiB);
  private readonly lines = new Lines();
  private readonly unread: string[] = [];
  private unsent = "";
  private quietSince = 0;

  constructor(private readonly descriptor: number) {}

  send(line: string): void {
    this.unsent += `${line}\n`;
    if (this.unsent.length < bufferedCharacters) return;
    checkStack();
    this.flush();
  }

  ask(line: string): string {
    checkStack();
    this.send(line);
    return this.receive();
  }

  receive(): string {
    this.flush();
    for (;;) {
      const line = this.unread.shift();
      if (line !== undefined) {
        this.quietSince = performance.now();
        return line;
      }
      const length = orExit(() => readSync(this.descriptor, this.chunk));
      if (length === 0) process.exit();
      this.unread.push(...this.lines.push(this.chunk.subarray(0, length)));
    }
  }

  flushIfDue(): void {
    if (performance.now() - this.quietSince >= bufferedMs) this.flush();
  }

  flush(): void {
    if (this.unsent === "") return;
    writeAll(this.descriptor, Buffer.from(this.unsent));
    this.unsent = "";
    this.quietSince = performance.now();
  }
}

export function writeAll(descriptor: number, bytes: Uint8Array): void {
  for (let written = 0; written < bytes.length; )
    written += orExit(() => writeSync(descriptor, bytes, written));
}

/** A handler that recurses without end must run out of stack here, and not between a question and its answer. */
function checkStack(): void {
  Reflect.apply(() => {}, undefined, stackProbe);
}

/** I/O fails only when the replica is gone. A handler must not get to catch that. */
function orExit(transfer: () => number): number {
  for (;;) {
    try {
      return transfer();
    } catch (error) {
      if (error instanceof RangeError) throw error;
      if (!["EINTR", "EAGAIN"].includes(Object(error).code)) process.exit(1);
    }
  }
}

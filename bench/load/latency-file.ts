import { closeSync, existsSync, fstatSync, openSync, readSync } from "node:fs";
import type { Calls } from "../statistics.ts";

/** Follows the file in which BFT-SMaRt's client lists its calls: client, end in ms, latency in ns. */
export class LatencyFile {
  private position = 0;

  constructor(private readonly path: string) {}

  /** Adds the calls that are new since the last time. The writer's buffer may end in the middle of a line. */
  readInto(calls: Calls): void {
    const text = this.unread();
    const whole = text.slice(0, text.lastIndexOf("\n") + 1);
    this.position += whole.length;
    for (const line of whole.split("\n").slice(0, -1)) {
      const fields = /^\d+\t(\d+)\t(\d+)$/.exec(line);
      if (!fields)
        throw new Error(`BFT-SMaRt's client wrote "${line}" among its latencies. Is it version 2.0?`);
      calls.endedAtMs.push(Number(fields[1]));
      calls.latencyMs.push(Number(fields[2]) / 1e6);
    }
  }

  private unread(): string {
    if (!existsSync(this.path)) return "";
    const file = openSync(this.path, "r");
    try {
      const bytes = Buffer.alloc(fstatSync(file).size - this.position);
      return bytes.toString("latin1", 0, readSync(file, bytes, 0, bytes.length, this.position));
    } finally {
      closeSync(file);
    }
  }
}

import { execFile } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import { KiB } from "../limits.js";

const hasProcFolder = existsSync("/proc/self/status");

/** By how much a program's resident size, with that of what it started, has grown since the gauge was made. */
export class MemoryGauge {
  private first: number | undefined;
  private latest = 0;
  private sampledAt = -Infinity;

  /** Where there is no /proc, a sample takes a process, and so is rare and late. Windows has neither. */
  constructor(
    private readonly pid: number,
    private readonly source: "proc" | "ps" = hasProcFolder ? "proc" : "ps",
  ) {
    this.grownBytes();
  }

  grownBytes(): number {
    const now = performance.now();
    if (now - this.sampledAt >= (this.source === "proc" ? 20 : 500)) {
      this.sampledAt = now;
      if (this.source === "proc") this.record(residentInTree(String(this.pid)));
      else if (process.platform !== "win32") this.askPs();
    }
    return this.latest - (this.first ?? 0);
  }

  private askPs(): void {
    execFile("ps", ["-A", "-o", "pgid=", "-o", "rss="], (_error, output) => {
      const rows = output.split("\n").map((row) => row.trim().split(/\s+/).map(Number));
      this.record(rows.reduce((sum, [group, size = 0]) => sum + (group === this.pid ? size * KiB : 0), 0));
    });
  }

  private record(bytes: number): void {
    if (bytes === 0) return;
    this.first ??= bytes;
    this.latest = bytes;
  }
}

function residentInTree(pid: string): number {
  const [, ownKiB = 0] = /^VmRSS:\s*(\d+)/m.exec(readIfThere(`/proc/${pid}/status`)) ?? [];
  const children = readIfThere(`/proc/${pid}/task/${pid}/children`).match(/\d+/g) ?? [];
  return [...children].reduce((sum, child) => sum + residentInTree(child), Number(ownKiB) * KiB);
}

function readIfThere(path: string): string {
  try {
    return readFileSync(path, "utf8");
  } catch {
    return "";
  }
}

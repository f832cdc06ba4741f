import { spawnSync } from "node:child_process";
import { readdirSync, readFileSync } from "node:fs";

/** @typedef {{ pid: number, parent: number, seconds: number }} Usage */

/**
 * The CPU seconds of each process with all its descendants, since a replica runs services in child processes.
 * NaN for one that has ended, and on a system that has neither /proc nor `ps`.
 *
 * @param {(number | undefined)[]} pids
 */
export function cpuSeconds(pids) {
  const processes = process.platform === "linux" ? fromProc() : fromPs();
  /** @type {(usage: Usage) => number} */
  const total = ({ pid, seconds }) =>
    processes.filter(({ parent }) => parent === pid).reduce((sum, child) => sum + total(child), seconds);
  return pids.map((pid) => processes.filter((usage) => usage.pid === pid).map(total)[0] ?? Number.NaN);
}

/** @returns {Usage[]} */
function fromProc() {
  const pids = readdirSync("/proc").map(Number).filter(Number.isInteger);
  return pids.flatMap((pid) => {
    try {
      const stat = readFileSync(`/proc/${pid}/stat`, "utf8");
      const fields = stat.slice(stat.lastIndexOf(")") + 2).split(" ");
      // In hundredths of a second: its own user and system time, and those of children that have ended.
      const ticks = fields.slice(11, 15).reduce((sum, field) => sum + Number(field), 0);
      return { pid, parent: Number(fields[1]), seconds: ticks / 100 };
    } catch {
      // It ended after the listing.
      return [];
    }
  });
}

/** @returns {Usage[]} */
function fromPs() {
  const { stdout } = spawnSync("ps", ["-A", "-o", "pid=", "-o", "ppid=", "-o", "time="], {
    encoding: "utf8",
  });
  return [...(stdout ?? "").matchAll(/^ *(\d+) +(\d+) +([\d:.]+)$/gm)].map(([, pid, parent, time = ""]) => ({
    pid: Number(pid),
    parent: Number(parent),
    seconds: time.split(":").reduce((sum, part) => sum * 60 + Number(part), 0),
  }));
}

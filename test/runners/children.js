import { execFileSync } from "node:child_process";
import { onTestFinished } from "vitest";
import { startRunners } from "../../dist/runners/start-runners.js";
import { Bench } from "./fixtures.js";

/** Runners in real child processes, with a bench for each, and all that they log. */
export async function startChildren(files, limits, atEnd = onTestFinished) {
  const log = [];
  const write = (line) => log.push(line);
  const logger = { info: write, warn: write, error: write };
  const runners = await startRunners(files, { callSeconds: 30, callMemoryMiB: 128, logger, ...limits });
  atEnd(() => runners.close());
  return { runners, log, bench: new Bench(runners.ordered), reads: new Bench(runners.reads) };
}

/** The ids of the processes that this one has started, and of those that they have. */
export function descendantsOf(pid) {
  const table = execFileSync("ps", ["-A", "-o", "pid=", "-o", "ppid=", "-o", "comm="], { encoding: "utf8" });
  const rows = table.split("\n").map((row) => row.trim().split(/\s+/));
  const below = (parent) =>
    rows
      .filter(([, ppid, command]) => Number(ppid) === parent && command !== "ps")
      .flatMap(([child]) => [Number(child), ...below(Number(child))]);
  return below(pid);
}

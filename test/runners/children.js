import { spawnSync } from "node:child_process";
import { readFileSync } from "node:fs";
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
  const listed =
    process.platform === "linux"
      ? readFileSync(`/proc/${pid}/task/${pid}/children`, "utf8")
      : spawnSync("pgrep", ["-P", `${pid}`], { encoding: "utf8" }).stdout;
  return (listed.match(/\d+/g) ?? []).map(Number).flatMap((child) => [child, ...descendantsOf(child)]);
}

/**
 * LMDB has no checksums and follows whatever its pages say, so a damaged one can end the process with a signal.
 * A child process therefore goes first.
 */
import { spawnSync } from "node:child_process";
import { accessSync, constants, existsSync, statSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { ParsimonyError } from "../errors.js";
import { MiB } from "../limits.js";

const program = fileURLToPath(new URL("./lmdb-probe-main.js", import.meta.url));
/** Any other signal comes from outside, and says nothing of the state. */
const crashes = ["SIGSEGV", "SIGBUS", "SIGABRT", "SIGFPE", "SIGILL", "SIGTRAP"];

/** How the pages of the store at `path` are damaged, as far as reading for `budgetMs` shows. */
export function findPageDamage(path: string, budgetMs: number): string | undefined {
  const file = join(path, "data.mdb");
  if (!existsSync(file)) return undefined;
  accessSync(file, constants.R_OK | constants.W_OK);
  const { signal, output, error } = spawnSync(process.execPath, [program, path, String(budgetMs)], {
    encoding: "utf8",
    // A pipe of its own, since a preloaded module may print anything.
    stdio: ["ignore", "ignore", "ignore", "pipe"],
    // Enough for a disk that reads 1 MiB a second.
    timeout: 1000 * Math.ceil(60 + statSync(file).size / MiB),
    killSignal: "SIGKILL",
  });
  if (signal && crashes.includes(signal)) return `reading it ends in ${signal}`;
  if (error === undefined && signal === null) return output[3] || undefined;
  throw new ParsimonyError(
    "INVALID",
    `Cannot check the state in ${path}: ${error?.message ?? `the check was ended by ${signal}`}. ` +
      "Start the replica again. If this recurs, delete that folder, and it is rebuilt from the peers.",
  );
}

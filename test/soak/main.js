import { randomInt } from "node:crypto";
import { setMaxListeners } from "node:events";
import { mkdtempSync, writeFileSync } from "node:fs";
import { constants, tmpdir } from "node:os";
import { join } from "node:path";
import { Command, InvalidArgumentError, Option } from "commander";
import { modeNames } from "../../dist/drills/names.js";
import { laneNames } from "../../dist/membership/settings.js";
import { Sandbox } from "../support/processes.js";
import { Soak } from "./soak.js";

function parseMinutes(text) {
  if (!/^\d{1,4}(\.\d+)?$/.test(text) || Number(text) === 0)
    throw new InvalidArgumentError("Use a number above 0, such as 10 or 0.5.");
  return Number(text);
}

function parseSeed(text) {
  if (!/^\d{1,15}$/.test(text)) throw new InvalidArgumentError("Use a whole number, in digits.");
  return Number(text);
}

const options = new Command("npm run test:soak --")
  .description("Kill, freeze and part four replicas, of which one misbehaves, and check what clients saw.")
  .option("--minutes <number>", "how long faults go on", parseMinutes, 10)
  .option("--seed <number>", "chooses the faults, but not their timing (default: at random)", parseSeed)
  .addOption(new Option("--modes <modes...>", "the ways to misbehave (default: all)").choices(modeNames))
  .addOption(new Option("--ordering <lane>", "the lane, if not the default one").choices(laneNames))
  .exitOverride(({ exitCode }) => process.exit(exitCode === 0 ? 0 : 2))
  .parse()
  .opts();

const { seed = randomInt(2 ** 32), modes = modeNames } = options;
const log = (line) => console.error(`${new Date().toISOString()} ${line}`);
const count = (number) => Math.round(number).toLocaleString("en");
const sandbox = new Sandbox();
const interruption = new AbortController();
const { signal } = interruption;
setMaxListeners(0, signal);
for (const name of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(name, () => interruption.abort(name));
const soak = new Soak(sandbox, { ...options, seed, modes, log, signal });

async function run() {
  log(`seed ${seed}`);
  const done = await soak.run();
  return `\
Seed ${seed}, ${count(done.seconds)} s.
Calls:       ${count(done.calls)} on ${count(done.keys)} keys, ${count(done.unknown)} of them with an unknown outcome
Kills:       ${done.kills}
Freezes:     ${done.freezes}
Partitions:  ${done.partitions}
Modes of ${done.culprit}: ${done.modes.join(", ")}
Named for:   ${done.accusations.join(", ") || "nothing"}
Recovery:    at most ${count(done.slowestRecoveryMs)} ms from healing until every caller had answers
The history is linearizable. With one read made stale, the checker refuses it.
The correct replicas have one state, and nothing is proven against them.`;
}

/** Timing makes every run another, so a seed alone may not show a failure again. */
function keepEvidence() {
  const folder = mkdtempSync(join(tmpdir(), "parsimony-soak-"));
  for (const name of soak.cluster?.names ?? [])
    writeFileSync(join(folder, `${name}.log`), soak.cluster.log(name));
  writeFileSync(join(folder, "history.json"), JSON.stringify([...(soak.history?.keys ?? [])]));
  return folder;
}

try {
  console.log(await run());
} catch (error) {
  if (!signal.aborted)
    console.error(
      `Seed ${seed} failed: ${error.message}\nThe logs and the history are in ${keepEvidence()}.`,
    );
  process.exitCode = signal.aborted ? 128 + constants.signals[signal.reason] : 1;
} finally {
  await sandbox.cleanup();
}

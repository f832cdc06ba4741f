import { availableParallelism } from "node:os";
import { Command, Option } from "commander";
import { limits } from "../../limits.js";
import { type LaneName, laneNames } from "../../membership/settings.js";
import { type Kind, kindOf, kindsInTurn } from "../../simulator/kinds.js";
import { Failure } from "../exit.js";
import { examples } from "../help.js";
import { hint } from "../hints.js";
import { wholeNumber } from "../options.js";
import { note, print, printJson } from "../output.js";
import type { Failed } from "../sim/outcome.js";
import { Totals } from "../sim/totals.js";

interface SimOptions {
  readonly seed?: number;
  readonly runs?: number;
  readonly replicas?: number;
  readonly ordering?: LaneName;
  readonly kind?: Kind;
  readonly jobs?: number;
  readonly keepGoing?: boolean;
  readonly trace?: boolean;
  readonly json?: boolean;
}

const defaultRuns = 100;
const progressEveryMs = 5000;

export function simCommand(): Command {
  return new Command("sim")
    .description(
      "Run the production replica and client on a simulated network, disk and clock, with faults, and check " +
        "agreement, linearizability, at-most-once, durability and progress. A seed replays its run exactly.",
    )
    .summary("check simulated runs with faults")
    .option("--seed <number>", "the first seed (default: 1)", wholeNumber(0, 2 ** 52))
    .option(
      "--runs <count>",
      `how many seeds (default: ${defaultRuns}, or 1 with --seed)`,
      wholeNumber(1, 1e9),
    )
    .option(
      "--replicas <count>",
      "the cluster's size (default: 1, 4, 5, 6 or 7, by seed)",
      wholeNumber(1, limits.replicas),
    )
    .addOption(
      new Option("--ordering <lane>", "the lane (default: each in turn, by seed)").choices(laneNames),
    )
    .addOption(
      new Option("--kind <kind>", "run only the seeds of this kind").choices([...new Set(kindsInTurn)]),
    )
    .option("--jobs <count>", "how many runs at once (default: one for each core)", wholeNumber(1, 1024))
    .option("--keep-going", "go on after a failure, and list every seed that fails")
    .option("--trace", "show each fault, and each line that a replica logs")
    .option("--json", "print the totals as JSON")
    .addHelpText("after", examples("sim --runs 200", "sim --seed 42 --trace"))
    .action(simulate);
}

async function simulate(options: SimOptions): Promise<void> {
  const { seed = 1, replicas, ordering, kind, trace, json, keepGoing } = options;
  const { runs = options.seed === undefined ? defaultRuns : 1 } = options;
  if (kind !== undefined && kind !== "long" && (replicas ?? 4) < 4)
    throw new Failure("usage", `--kind ${kind} needs at least 4 replicas, so that one may be faulty.`);
  const { runSeeds } = await import("../sim/pool.js");
  const totals = new Totals();
  const failures: Failed[] = [];
  const startedAt = Date.now();
  let shownAt = startedAt;

  function* seeds(): Generator<number> {
    for (let next = seed, left = runs; left > 0 && (keepGoing || failures.length === 0); next++) {
      if (kind !== undefined && kindOf(next, replicas) !== kind) continue;
      left -= 1;
      yield next;
    }
  }
  const jobs = Math.min(runs, options.jobs ?? availableParallelism());
  await runSeeds(seeds(), jobs, { replicas, ordering, trace: trace ? note : undefined }, (outcome) => {
    if (outcome.type === "passed") totals.add(outcome.run, kindOf(outcome.run.seed, replicas));
    else failures.push(outcome);
    if (outcome.type === "failed" && keepGoing) note(outcome.message.split("\n")[0] ?? "");
    const [done, now] = [totals.runs + failures.length, Date.now()];
    if (now - shownAt < progressEveryMs || done === runs) return;
    shownAt = now;
    const minutes = Math.ceil((((now - startedAt) / done) * (runs - done)) / 60_000);
    note(`${totals.runs} of ${runs} runs passed. About ${minutes} min to go.`);
  });
  if (failures.length > 0) throw describe(failures, options);
  if (json) printJson({ ...totals });
  else print(...totals.describe());
}

function describe(failures: readonly Failed[], { replicas, ordering }: SimOptions): Failure {
  const { seed, message } = failures.reduce((a, b) => (b.seed < a.seed ? b : a));
  const [first = "", ...details] = message.split("\n");
  const size = replicas === undefined ? [] : ["--replicas", String(replicas)];
  const lane = ordering === undefined ? [] : ["--ordering", ordering];
  const replay = hint("sim", "--seed", String(seed), ...size, ...lane, "--trace");
  const others = failures.map((failure) => failure.seed).filter((other) => other !== seed);
  const also = others.length > 0 ? [`These failed too: ${others.sort((a, b) => a - b).join(", ")}.`] : [];
  return new Failure("refused", first, [...details, "Replay it with:", `  ${replay}`, ...also]);
}

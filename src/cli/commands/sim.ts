import { Command, Option } from "commander";
import { limits } from "../../limits.js";
import { type LaneName, laneNames } from "../../membership/settings.js";
import type { RunSummary } from "../../simulator/scenario.js";
import { Failure } from "../exit.js";
import { examples } from "../help.js";
import { hint } from "../hints.js";
import { wholeNumber } from "../options.js";
import { note, print, printJson } from "../output.js";

interface SimOptions {
  readonly seed?: number;
  readonly runs?: number;
  readonly replicas?: number;
  readonly ordering?: LaneName;
  readonly trace?: boolean;
  readonly json?: boolean;
}

const defaultRuns = 100;
const progressEveryRuns = 100;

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
    .option("--trace", "show each fault, and each line that a replica logs")
    .option("--json", "print the totals as JSON")
    .addHelpText("after", examples("sim --runs 200", "sim --seed 42 --trace"))
    .action(simulate);
}

async function simulate({
  seed,
  runs = seed === undefined ? defaultRuns : 1,
  replicas,
  ordering,
  trace,
  json,
}: SimOptions): Promise<void> {
  const { runScenario, SimulationFailure } = await import("../../simulator/scenario.js");
  const totals = new Totals(seed ?? 1);
  while (totals.runs < runs) {
    try {
      totals.add(
        await runScenario({
          seed: totals.firstSeed + totals.runs,
          replicas,
          ordering,
          trace: trace ? note : undefined,
        }),
      );
    } catch (error) {
      if (!(error instanceof SimulationFailure)) throw error;
      const [first = "", ...details] = error.message.split("\n");
      const size = replicas === undefined ? [] : ["--replicas", String(replicas)];
      const lane = ordering === undefined ? [] : ["--ordering", ordering];
      const replay = hint("sim", "--seed", String(error.seed), ...size, ...lane, "--trace");
      throw new Failure("refused", first, [...details, "Replay it with:", `  ${replay}`]);
    }
    if (totals.runs % progressEveryRuns === 0 && totals.runs < runs)
      note(`${totals.runs} of ${runs} runs passed.`);
  }
  if (json) printJson({ ...totals });
  else print(...totals.describe());
}

class Totals {
  runs = 0;
  readonly runsByReplicas: Record<string, number> = {};
  readonly runsByLane: Record<string, number> = {};
  readonly faultyReplicas: Record<string, number> = {};
  readonly changes: Record<string, number> = {};
  hastyRuns = 0;
  dealerlessRuns = 0;
  views = 0;
  transfers = 0;
  calls = 0;
  epochs = 0;
  events = 0;
  lastDigest = "";

  constructor(readonly firstSeed: number) {}

  add(run: RunSummary): void {
    this.runs += 1;
    this.runsByLane[run.ordering] = (this.runsByLane[run.ordering] ?? 0) + 1;
    this.runsByReplicas[run.replicas] = (this.runsByReplicas[run.replicas] ?? 0) + 1;
    for (const role of Object.values(run.faulty))
      this.faultyReplicas[role] = (this.faultyReplicas[role] ?? 0) + 1;
    for (const kind of run.changes) this.changes[kind] = (this.changes[kind] ?? 0) + 1;
    this.hastyRuns += run.hasty ? 1 : 0;
    this.dealerlessRuns += run.dealerless ? 1 : 0;
    this.views += run.views;
    this.transfers += run.transfers;
    this.calls += run.calls;
    this.epochs += run.epochs;
    this.events += run.events;
    this.lastDigest = run.digest;
  }

  describe(): string[] {
    const list = (counts: Record<string, number>, label: string): string =>
      Object.entries(counts)
        .map(([name, count]) => `${label}${name}: ${count}`)
        .join(", ") || "none";
    const seeds =
      this.runs === 1
        ? `Seed ${this.firstSeed}`
        : `Seeds ${this.firstSeed} to ${this.firstSeed + this.runs - 1}`;
    return [
      `${seeds} passed: ${this.calls} calls, ${this.epochs} epochs, ${this.views} views, ${this.transfers} state transfers, ${this.events} events.`,
      `Runs by size: ${list(this.runsByReplicas, "n = ")}. With every timer firing at once: ${this.hastyRuns}.`,
      `Runs by lane: ${list(this.runsByLane, "")}.`,
      `Changes: ${list(this.changes, "")}. Founded without a dealer: ${this.dealerlessRuns}.`,
      `Faulty replicas: ${list(this.faultyReplicas, "")}.`,
      `The last run ended in state ${this.lastDigest.slice(0, 12)}.`,
    ];
  }
}

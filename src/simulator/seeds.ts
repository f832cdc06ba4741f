/** What each seed of `sim` stands for. */
import { laneNames } from "../membership/settings.js";
import { kindOf, kindsInTurn } from "./kinds.js";
import type { RunSummary } from "./run.js";
import { runScenario } from "./scenario.js";
import { runShort } from "./short-run.js";
import type { SimulationOptions } from "./simulate.js";

export type SeedOptions = Pick<SimulationOptions, "replicas" | "ordering" | "trace">;

export function runSeed(seed: number, options: SeedOptions = {}): Promise<RunSummary> {
  const kind = kindOf(seed, options.replicas);
  const turn = Math.floor(seed / kindsInTurn.length);
  if (kind === "long")
    return runScenario({
      ...options,
      seed,
      ordering: options.ordering ?? laneNames[turn % laneNames.length],
    });
  const count = (kinds: readonly string[]): number => kinds.filter((other) => other === kind).length;
  const index = turn * count(kindsInTurn) + count(kindsInTurn.slice(0, seed % kindsInTurn.length));
  return runShort({ ...options, seed, adversary: kind, index });
}

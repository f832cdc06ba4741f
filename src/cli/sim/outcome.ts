import { type RunSummary, SimulationFailure } from "../../simulator/run.js";
import { runSeed, type SeedOptions } from "../../simulator/seeds.js";

export interface Failed {
  readonly type: "failed";
  readonly seed: number;
  readonly message: string;
}

/** Plain data, which can pass between threads. */
export type Outcome = Failed | { readonly type: "passed"; readonly run: RunSummary };

export async function outcomeOf(seed: number, options: SeedOptions): Promise<Outcome> {
  try {
    return { type: "passed", run: await runSeed(seed, options) };
  } catch (error) {
    if (!(error instanceof SimulationFailure)) throw error;
    return { type: "failed", seed, message: error.message };
  }
}

import { median, type Summary } from "../../statistics.ts";
import type { Traffic } from "../../workloads.ts";
import type { Deployment } from "./deployment.ts";

export interface Timing {
  readonly turns: number;
  readonly turnSeconds: number;
  readonly warmUpSeconds: number;
}

export interface Medians {
  readonly callsPerSecond: number;
  readonly p50Ms: number;
}

/** The figures of each deployment, in their order. Only one of them is under load at any time. */
export async function alternate(
  deployments: readonly Deployment[],
  traffic: Traffic,
  { turns, turnSeconds, warmUpSeconds }: Timing,
): Promise<Medians[]> {
  for (const deployment of deployments) await deployment.run(traffic, warmUpSeconds);
  const entrants = deployments.map((deployment) => ({ deployment, summaries: [] as Summary[] }));
  for (let round = 0; round < turns; round++) {
    // Every other round runs backwards, so that a drift in the machine's speed favours none.
    for (const { deployment, summaries } of round % 2 === 0 ? entrants : entrants.toReversed()) {
      summaries.push(await deployment.run(traffic, turnSeconds));
    }
  }
  return entrants.map(({ summaries }) => ({
    callsPerSecond: median(summaries.map(({ calls }) => calls)) / turnSeconds,
    p50Ms: median(summaries.map(({ p50Ms }) => p50Ms)),
  }));
}

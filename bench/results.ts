import type { Floor } from "./floor/floor.ts";
import { median } from "./statistics.ts";

export type Fault = "none" | "dead" | "frozen";

export interface Turn {
  readonly callsPerSecond: number;
  readonly p50Ms: number;
  readonly p99Ms: number;
  readonly longestGapMs: number;
  /** Of all servers together. */
  readonly serverMicrosecondsPerCall: number;
  readonly clientMicrosecondsPerCall: number;
  /** Of the largest server. */
  readonly residentMiB: number;
}

export interface Result {
  readonly workload: string;
  readonly system: string;
  readonly fault: Fault;
  /** Empty after a failure. */
  readonly turns: readonly Turn[];
  readonly notes: readonly string[];
  readonly failure?: string;
}

/** Each kill needs a new cluster, and an outage depends little on warm code. */
export const longestWarmUpBeforeKillSeconds = 4;

export interface Timing {
  readonly turns: number;
  readonly turnSeconds: number;
  readonly warmUpSeconds: number;
  readonly javaWarmUpSeconds: number;
}

export interface SystemDescription {
  readonly name: string;
  readonly title: string;
  readonly method: string;
  /** Why it did not run. */
  readonly skipped?: string | undefined;
}

export interface Run {
  readonly startedAt: string;
  readonly seconds: number;
  readonly machine: string;
  readonly timing: Timing;
  readonly floor: Floor | undefined;
  readonly systems: readonly SystemDescription[];
  readonly results: readonly Result[];
}

export function medianOf({ turns }: Result, figure: keyof Turn): number {
  return median(turns.map((turn) => turn[figure]));
}

export function findResult(
  results: readonly Result[],
  system: string,
  workload: string,
  fault: Fault = "none",
): Result | undefined {
  return results.find(
    (result) =>
      result.system === system && result.workload === workload && result.fault === fault && !result.failure,
  );
}

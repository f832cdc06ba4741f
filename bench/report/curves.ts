import { findResult, medianOf, type Run } from "../results.ts";
import { callsInFlight, workloads } from "../workloads.ts";
import type { Curve } from "./plot.ts";

const sweep = workloads
  .filter(({ kind, readShare, valueBytes }) => kind === "steady" && readShare === 0 && valueBytes === 100)
  .toSorted((one, other) => callsInFlight(one) - callsInFlight(other));

export function curvesOf({ systems, results }: Run): Curve[] {
  return systems.map(({ name, title }) => ({
    title,
    points: sweep.flatMap((workload) => {
      const result = findResult(results, name, workload.name);
      if (!result) return [];
      const label = String(callsInFlight(workload));
      return {
        label,
        callsPerSecond: medianOf(result, "callsPerSecond"),
        latencyMs: medianOf(result, "p50Ms"),
      };
    }),
  }));
}

import { thresholdsFor } from "../membership/thresholds.js";

/** "4 replicas, of which 1 may crash, stall or lie" */
export function describeSize(replicas: number): string {
  const count = replicas === 1 ? "1 replica" : `${replicas} replicas`;
  const tolerated = thresholdsFor(replicas).tolerates;
  if (tolerated === 0) return `${count}, too few to tolerate a fault (that takes 4)`;
  return `${count}, of which ${tolerated} may crash, stall or lie`;
}

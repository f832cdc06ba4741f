import { fileURLToPath } from "node:url";
import type { Sandbox } from "../machine/sandbox.ts";
import { deploy } from "../systems/parsimony.ts";

const bankFile = fileURLToPath(new URL("../../examples/bank/bank.ts", import.meta.url));

/** What all comparisons of a run have in common. */
export interface Plan {
  readonly load: "bank" | "kv";
  readonly inFlight: number;
  readonly turns: number;
  readonly turnSeconds: number;
  readonly warmUpSeconds: number;
}

export interface Measured {
  /** One for each round. */
  readonly callsPerSecond: number[];
  /** Of the correct replica that had most. */
  peakMiB?: number;
  /** Who led when the turns had ended, and in which epoch. */
  leadership?: string;
  floodMiBPerSecond?: number[];
  failure?: string;
}

export interface Comparison {
  readonly title: string;
  readonly faulty: Measured;
  readonly faultFree: Measured;
}

export interface Culprit {
  readonly name: string;
  readonly mode: string;
}

/** Four replicas, and one correct client. */
export function deployFor(
  { load, inFlight }: Plan,
  sandbox: Sandbox,
  culprit?: Culprit,
): ReturnType<typeof deploy> {
  const traffic = { clients: 1, inFlightPerClient: inFlight, readShare: 0, valueBytes: 100 };
  const cluster = {
    replicas: 4,
    initOptions: [],
    ...(load === "bank" && { serviceOf: () => bankFile }),
    optionsOf: (name: string) => (name === culprit?.name ? ["--misbehave", culprit.mode] : []),
  };
  return deploy(sandbox, traffic, cluster, load === "bank" ? "bank" : "parsimony");
}

export function tell(title: string, progress: string): void {
  console.error(`${process.uptime().toFixed(0).padStart(4)} s  ${title}: ${progress}`);
}

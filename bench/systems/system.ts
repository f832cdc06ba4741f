import type { Load } from "../load/load.ts";
import type { Program } from "../machine/program.ts";
import type { Sandbox } from "../machine/sandbox.ts";
import type { SystemDescription } from "../results.ts";
import type { Workload, WorkloadName } from "../workloads.ts";

export interface System extends SystemDescription {
  readonly runsOnJava: boolean;
  /** What it runs when no workloads are named. */
  readonly defaultWorkloads: readonly WorkloadName[];
  /** A new cluster, with its clients connected and paused. */
  start(sandbox: Sandbox, workload: Workload): Promise<Deployment>;
}

export interface Deployment {
  readonly servers: readonly Program[];
  readonly load: Load;
  leader(): Promise<Program>;
  /** Where the work so far was not what the workload asks. */
  notes(): Promise<string[]>;
}

export const parsimonyName = "parsimony";
export const etcdName = "etcd";
export const shippedName = "bft-smart";
export const durableName = "bft-smart-durable";

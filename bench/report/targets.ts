import { type Fault, findResult, medianOf, type Result, type Turn } from "../results.ts";
import { durableName, etcdName, shippedName } from "../systems/system.ts";
import type { WorkloadName } from "../workloads.ts";

export interface Target {
  readonly work: string;
  readonly workload: WorkloadName;
  readonly figure: keyof Turn;
  readonly fault?: Fault;
  /** Without one, the base is the same system without a fault. */
  readonly peer?: string;
  /** A rate of the peer's that is the base instead, if it is higher. */
  readonly orPeerWorkload?: WorkloadName;
  readonly baseTitle: string;
  readonly relation: "≥" | "≤";
  readonly bound: number;
}

export interface Verdict {
  readonly ours: number;
  readonly base: number;
  readonly ratio: number;
  readonly isMet: boolean;
}

const etcd = { peer: etcdName, baseTitle: "etcd" };
const shipped = { peer: shippedName, baseTitle: "BFT-SMaRt as shipped" };
const durable = { peer: durableName, baseTitle: "BFT-SMaRt, durable and signed" };
const faultFree = { baseTitle: "the fault-free rate" };

const rate = { figure: "callsPerSecond", relation: "≥" } as const;
const latency = { figure: "p50Ms", relation: "≤" } as const;
const pipelined = { ...rate, work: "Puts/s, one client, 256 in flight", workload: "puts-256" } as const;
const independent = { ...rate, work: "Puts/s, 64 independent clients", workload: "clients-64" } as const;
const single = { ...latency, work: "Put latency, one at a time (p50, ms)", workload: "puts-1" } as const;
const degraded = { ...rate, ...faultFree, workload: "degraded", bound: 0.9 } as const;
const outage = {
  work: "Outage when the leader is killed (ms)",
  workload: "outage",
  figure: "longestGapMs",
  relation: "≤",
} as const;

export const targets: readonly Target[] = [
  { ...pipelined, ...etcd, bound: 2 },
  // Many clients stand in for its one, and their threads and connections must not count against it.
  {
    ...pipelined,
    ...shipped,
    orPeerWorkload: "clients-64",
    baseTitle: "BFT-SMaRt as shipped, the faster of 64 and 256 clients",
    bound: 4,
  },
  { ...independent, ...durable, bound: 3 },
  { ...independent, ...shipped, bound: 1 },
  { ...single, ...shipped, bound: 1 },
  { ...single, ...etcd, bound: 1.5 },
  { ...latency, ...etcd, work: "Read latency, one at a time (p50, ms)", workload: "reads-1", bound: 1 },
  { ...rate, ...etcd, work: "Reads/s, 256 in flight", workload: "reads-256", bound: 3 },
  { ...outage, ...shipped, bound: 0.1 },
  { ...outage, ...etcd, bound: 0.25 },
  { ...degraded, work: "Settled puts/s, one replica dead", fault: "dead" },
  { ...degraded, work: "Settled puts/s, one replica frozen", fault: "frozen" },
  {
    ...shipped,
    work: "Memory per replica, 64 clients (MiB)",
    workload: "clients-64",
    figure: "residentMiB",
    relation: "≤",
    bound: 0.5,
  },
];

/** Undefined unless both sides were measured. */
export function judge(target: Target, system: string, results: readonly Result[]): Verdict | undefined {
  const { workload, figure, peer = system, orPeerWorkload = workload } = target;
  const ourResult = findResult(results, system, workload, target.fault);
  const baseResult = findResult(results, peer, workload);
  if (!ourResult || !baseResult) return undefined;
  const alternative = findResult(results, peer, orPeerWorkload) ?? baseResult;
  const ours = medianOf(ourResult, figure);
  const base = Math.max(medianOf(baseResult, figure), medianOf(alternative, figure));
  const ratio = ours / base;
  if (!Number.isFinite(ratio)) return undefined;
  return {
    ours,
    base,
    ratio,
    isMet: target.relation === "≥" ? ratio >= target.bound : ratio <= target.bound,
  };
}

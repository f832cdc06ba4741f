/** A closed loop: each call that ends starts the next. */
export interface Traffic {
  readonly clients: number;
  readonly inFlightPerClient: number;
  readonly readShare: number;
  readonly valueBytes: number;
}

export interface Workload extends Traffic {
  readonly name: string;
  readonly title: string;
  readonly kind: "steady" | "degraded" | "outage";
}

const oneAtATime = {
  kind: "steady",
  clients: 1,
  inFlightPerClient: 1,
  readShare: 0,
  valueBytes: 100,
} as const;
const pipelined = { ...oneAtATime, inFlightPerClient: 256 };

export const workloads = [
  { ...oneAtATime, name: "puts-1", title: "Puts, one at a time" },
  { ...oneAtATime, name: "clients-64", title: "Puts, 64 independent clients", clients: 64 },
  { ...pipelined, name: "puts-256", title: "Puts, one client, 256 in flight" },
  { ...pipelined, name: "puts-4k", title: "Puts of 4 KiB, 256 in flight", valueBytes: 4096 },
  { ...pipelined, name: "mixed", title: "95% reads, 256 in flight", readShare: 0.95 },
  { ...oneAtATime, name: "reads-1", title: "Reads, one at a time", readShare: 1 },
  { ...pipelined, name: "reads-256", title: "Reads, 256 in flight", readShare: 1 },
  { ...pipelined, name: "degraded", title: "Puts, 256 in flight, settled after a fault", kind: "degraded" },
  { ...oneAtATime, name: "outage", title: "Outage when the leader is killed", kind: "outage" },
] as const satisfies readonly Workload[];

export type WorkloadName = (typeof workloads)[number]["name"];

export function callsInFlight({ clients, inFlightPerClient }: Traffic): number {
  return clients * inFlightPerClient;
}

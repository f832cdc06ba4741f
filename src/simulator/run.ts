/** What long and short runs share. */
import { toHex } from "../codec/bytes.js";
import { messageOf } from "../errors.js";
import type { LaneName } from "../membership/settings.js";
import type { ChangeKind } from "./administrator.js";
import { CheckpointChecker } from "./checkers/checkpoints.js";
import { checkCoinShare } from "./checkers/membership.js";
import { Violation } from "./checkers/violation.js";
import { type Cluster, progressLimitMs } from "./cluster.js";

export interface RunSummary {
  readonly seed: number;
  /** At the founding. */
  readonly replicas: number;
  /** Whether the founders made their coin keys themselves. */
  readonly dealerless: boolean;
  readonly ordering: LaneName;
  /** Whether every timer fired at once. */
  readonly hasty: boolean;
  /** What each faulty replica was. */
  readonly faulty: Readonly<Record<string, string>>;
  readonly calls: number;
  readonly epochs: number;
  /** The founding view, and one for each change, be it the administrator's or the cluster's own. */
  readonly views: number;
  /** What the administrator did. */
  readonly changes: readonly ChangeKind[];
  /** How many checkpoints members set out to fetch. */
  readonly transfers: number;
  /** Positions of the log, by how they were first delivered. */
  readonly delivered: { readonly lane: number; readonly recovery: number };
  readonly events: number;
  /** Of the final state. A replay gives the same. */
  readonly digest: string;
}

/** A run that broke a promise, or whose workload or check threw. */
export class SimulationFailure extends Error {
  override readonly name = "SimulationFailure";

  constructor(
    readonly seed: number,
    cause: unknown,
  ) {
    super(`Seed ${seed} failed: ${messageOf(cause)}`, { cause });
  }
}

/** Checks what correct replicas sign, and the keys with which they enter views. Collects the checkpoints that members ask for. */
export function watchFrames(cluster: Cluster): ReadonlySet<string> {
  const checker = new CheckpointChecker();
  const wanted = new Set<string>();
  cluster.onFrame = (from, frame) => {
    if (frame.type === "checkpoint") checker.observe(from, frame.checkpoint);
    const notary = frame.type === "entered" && frame.view > 0 && cluster.machine(from).replica?.term?.notary;
    if (notary) checkCoinShare(notary);
    if (frame.type === "wish" && frame.wish.root && cluster.replicas.includes(from))
      wanted.add(`${from} ${toHex(frame.wish.root)}`);
  };
  return wanted;
}

/**
 * The workload is finite, so if its calls keep returning, all of them do. A run that spins passes little time, so
 * events are bounded too.
 */
export function demandProgress(
  cluster: Cluster,
  callers: readonly { lastAnsweredAt: number }[],
  mostEvents: number,
): void {
  const { timeline, driver } = cluster.world;
  const calmSince = timeline.now;
  const watch = (): void => {
    const deadline = Math.max(calmSince, ...callers.map((caller) => caller.lastAnsweredAt)) + progressLimitMs;
    if (timeline.now < deadline && timeline.eventsRun < mostEvents) return void timeline.after(1000, watch);
    const states = [...cluster.reports()].map(
      ([name, { applied, epoch, view }]) => `${name} applied ${applied} in epoch ${epoch} of view ${view}`,
    );
    driver.fail(
      new Violation("progress", `calls still wait long after the faults ended (${states.join(", ")})`),
    );
  };
  watch();
}

export function summarize(
  cluster: Cluster,
  facts: Pick<RunSummary, "seed" | "hasty" | "dealerless" | "faulty" | "calls" | "changes" | "transfers">,
): RunSummary {
  const [report] = cluster.reports().values();
  return {
    ...facts,
    replicas: cluster.world.view.names.length,
    views: (report?.view ?? 0) + 1,
    ordering: cluster.world.view.lane,
    epochs: (report?.epoch ?? 0) + 1,
    delivered: cluster.agreement.delivered,
    events: cluster.world.timeline.eventsRun,
    digest: toHex(report?.digest ?? new Uint8Array()),
  };
}

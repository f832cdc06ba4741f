/** One run with faults, all of it drawn from the seed. */
import { toHex } from "../codec/bytes.js";
import { messageOf } from "../errors.js";
import { type LaneName, laneNames } from "../membership/settings.js";
import { Administrator, type ChangeKind } from "./administrator.js";
import { CheckpointChecker } from "./checkers/checkpoints.js";
import { checkCoinShare } from "./checkers/membership.js";
import { Violation } from "./checkers/violation.js";
import { type Cluster, progressLimitMs, type SimulatedCluster } from "./cluster.js";
import { checkAccusations, checkOutcome } from "./finale.js";
import { Nemesis } from "./nemesis.js";
import { Random } from "./random.js";
import { buildCluster, type SimulationOptions } from "./simulate.js";
import type { NetworkConditions } from "./wire.js";
import { ledgerService, Workload } from "./workload.js";

export interface ScenarioOptions extends SimulationOptions {
  /** Runs while faults are injected, beside the simulator's own clients. Its calls have no default timeout. */
  readonly workload?: ((cluster: SimulatedCluster) => Promise<void>) | undefined;
  /** Runs at the end, after every replica has lost power and come back. It throws to fail the run. */
  readonly check?: ((cluster: SimulatedCluster) => Promise<void>) | undefined;
}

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

/** With hasty timers a stuck run passes little time, so events are bounded too. */
const progressLimitEvents = 5_000_000;

export async function runScenario(options: ScenarioOptions & { readonly seed: number }): Promise<RunSummary> {
  const { seed } = options;
  const random = new Random(seed).fork().fork();
  const drawnReplicas = random.pick([1, 4, 4, 4, 5, 6, 7]);
  const ordering = options.ordering ?? laneNames[seed % laneNames.length];
  const hasty = random.chance(0.1);
  const conditions = drawConditions(random, hasty);
  const hopMs = conditions.delayMs[1];
  const paceMs = hasty ? 20 * hopMs : random.pick([30 * hopMs, 100 * hopMs, 1000]);
  const services = [ledgerService, ...(options.services ?? [])];
  const drawnExecution = random.chance(0.85) ? "committee" : "all";
  const { execution = drawnExecution, checkDeterminism = services.length > 1 } = options;
  const themes = { transfers: random.chance(0.5), changes: random.chance(1 / 3) };
  const dealerless = themes.changes && random.chance(0.25);
  const cluster = buildCluster(
    {
      ...options,
      dealerless,
      logSegmentBytes: themes.transfers ? random.pick([512, 2048, 8192]) : undefined,
      services,
      ordering,
      execution,
      checkDeterminism,
      replicas: options.replicas ?? drawnReplicas,
    },
    hasty ? hopMs : undefined,
  );
  cluster.timeoutMs = Infinity;
  cluster.setNetwork(conditions);
  cluster.world.diskDelayMs = [0.05, hopMs * (hasty ? 0.2 : random.pick([0.2, 1, 5]))];
  cluster.world.trace(
    `${cluster.replicas.length} replicas, ${JSON.stringify({ ordering, ...conditions, hasty, ...themes, dealerless })}`,
  );

  const nemesis = new Nemesis(cluster, random.fork(), paceMs, themes);
  const workload = new Workload(cluster, random.fork(), paceMs);
  const transfers = watchFrames(cluster, nemesis);
  cluster.fileForClient = () => (random.chance(0.5) ? cluster.world.cluster : cluster.file);
  try {
    nemesis.start();
    const administrator = new Administrator(cluster, nemesis, random.fork(), paceMs);
    const callers = ["admin", "admin", "simulator"].map((name) =>
      workload.run(name, 2 + random.below(hasty || themes.changes ? 2 : 5)),
    );
    const faults = nemesis.strike(1 + random.below(themes.changes ? 5 : 8)).then(() => {
      nemesis.relent();
      demandProgress(cluster, [workload, administrator]);
    });
    // Each of these strikes ends by itself.
    const meanwhile = (): Promise<unknown> =>
      Promise.all([workload.run("admin", 1), nemesis.strike(random.below(3))]);
    if (themes.changes) callers.push(administrator.reconfigure(1 + random.below(hasty ? 2 : 4), meanwhile));
    if (themes.transfers && random.chance(0.4)) callers.push(workload.churn(2 + random.below(3)));
    let called = false;
    const calling = Promise.all(callers).then(() => {
      called = true;
    });
    await Promise.all([
      ...[calling, workload.read(calling), faults, options.workload?.(cluster)],
      themes.transfers && administrator.takeCheckpoints(() => called),
    ]);

    // What a replica has only seen, it forgets in the blackout.
    checkAccusations(cluster, nemesis);
    nemesis.relent();
    nemesis.blackout();
    await workload.check();
    await options.check?.(cluster);
    await checkOutcome(cluster, nemesis);
    return summarize(cluster, {
      ...{ seed, hasty, dealerless, faulty: Object.fromEntries(nemesis.cast), calls: workload.calls },
      ...{ changes: administrator.changes, transfers: transfers.size },
    });
  } catch (error) {
    throw new SimulationFailure(seed, error);
  } finally {
    await cluster.close();
  }
}

function drawConditions(random: Random, hasty: boolean): NetworkConditions {
  const most = random.pick([1, 5, 40]);
  return {
    // An even network keeps the lane from outrunning even the hastiest complaint.
    delayMs: [most * (hasty ? 0.8 : random.pick([0.05, 0.5])), most],
    loss: random.pick([0, 0, 0.01, 0.05, 0.15]),
    repeats: random.pick([0, 0.02, 0.2]),
    stragglers: hasty ? 0 : random.pick([0, 0.01, 0.05]),
    ordered: random.chance(0.4),
  };
}

/** Checks what correct replicas sign, and the keys with which they enter views. Collects the checkpoints that members ask for. */
function watchFrames(cluster: Cluster, nemesis: Nemesis): ReadonlySet<string> {
  const checker = new CheckpointChecker();
  const wanted = new Set<string>();
  cluster.onFrame = (from, frame) => {
    if (frame.type === "checkpoint" && !nemesis.rotted.has(from)) checker.observe(from, frame.checkpoint);
    const notary = frame.type === "entered" && frame.view > 0 && cluster.machine(from).replica?.term?.notary;
    if (notary) checkCoinShare(notary);
    if (frame.type === "wish" && frame.wish.root && cluster.replicas.includes(from))
      wanted.add(`${from} ${toHex(frame.wish.root)}`);
  };
  return wanted;
}

/** The workload is finite, so if its calls keep returning, all of them do. */
function demandProgress(cluster: Cluster, callers: readonly { lastAnsweredAt: number }[]): void {
  const { timeline, driver } = cluster.world;
  const calmSince = timeline.now;
  const watch = (): void => {
    const deadline = Math.max(calmSince, ...callers.map((caller) => caller.lastAnsweredAt)) + progressLimitMs;
    if (timeline.now < deadline && timeline.eventsRun < progressLimitEvents)
      return void timeline.after(1000, watch);
    const states = [...cluster.reports()].map(
      ([name, { applied, epoch, view }]) => `${name} applied ${applied} in epoch ${epoch} of view ${view}`,
    );
    driver.fail(
      new Violation("progress", `calls still wait long after the faults ended (${states.join(", ")})`),
    );
  };
  watch();
}

function summarize(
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

import type { Outcome } from "../calls/outcome.js";
import type { Cancel } from "../clock.js";
import type { Run, Runner } from "../execution/service-runner.js";
import { limits, MiB } from "../limits.js";
import { type CallLimits, Exchange, type ExchangeOwner, type Shipment } from "./exchange.js";
import { Job } from "./job.js";
import type { Keeper } from "./keeper.js";
import { callText } from "./remote-call.js";
import { type Description, ServiceTable } from "./service-table.js";
import { type Task, taskOf, withoutWrites } from "./task.js";

/** A program, and the services that it had when the replica started. */
export interface Provider {
  readonly keeper: Keeper;
  readonly services: readonly Description[];
}

/** Hands a run's calls to the programs of their services, many at a time, and to one program at a time. */
export class ProcessRunner implements Runner, ExchangeOwner {
  private readonly table: ServiceTable<{ readonly description: Description; readonly provider: Provider }>;
  /** Whether versions of one service, and so its keys, are spread over programs. */
  private readonly sharesKeys: boolean;
  private job: Job | undefined;
  /** It outlives the job that is cancelled, and holds up the next. */
  private exchange: Exchange | undefined;
  /** Programs keep what they have cached for as long as this stays the same. */
  private lineage = 0;
  private lastRunLineage: number | undefined;
  private lastKeeper: Keeper | undefined;
  private closed = false;

  constructor(
    private readonly providers: readonly Provider[],
    private readonly limits: CallLimits,
  ) {
    this.table = new ServiceTable(
      providers.flatMap((provider) => provider.services.map((description) => ({ description, provider }))),
    );
    const names = providers.flatMap(({ services }) => [...new Set(services.map(({ name }) => name))]);
    this.sharesKeys = new Set(names).size < names.length;
  }

  run(run: Run): Cancel {
    if (this.job) throw new Error("A run has begun before the last one ended.");
    if (this.closed) return () => {};
    if (run.lineage !== this.lastRunLineage) this.spoiled();
    this.lastRunLineage = run.lineage;
    const job = new Job(run);
    this.job = job;
    this.dispatch();
    if (job.finished) setImmediate(() => this.job === job && this.report());
    return () => {
      if (this.job !== job) return;
      this.job = undefined;
      this.exchange?.abandon();
      this.spoiled();
    };
  }

  async close(): Promise<void> {
    this.closed = true;
    this.job = undefined;
    this.exchange?.stop();
    await Promise.all(this.providers.map(({ keeper }) => keeper.close()));
  }

  spoiled(): void {
    this.lineage++;
  }

  progressed(justStarted?: Keeper): void {
    this.dispatch(justStarted);
    this.report();
  }

  private report(): void {
    const { job } = this;
    if (job?.failure) this.spoiled();
    if (job?.finished) this.job = undefined;
    job?.report();
  }

  private dispatch(justStarted?: Keeper): void {
    const { job } = this;
    if (this.exchange?.over) this.exchange = undefined;
    if (job === undefined || job.finished || this.exchange) return;
    try {
      const shipment = this.nextShipment(job, justStarted);
      if (shipment) this.exchange = new Exchange(job, shipment, this.limits, this);
    } catch (error) {
      job.failure = { error };
    }
  }

  /** None if the job is finished, or must wait for a program to start. */
  private nextShipment(job: Job, justStarted: Keeper | undefined): Shipment | undefined {
    const calls: { task: Task; followers: Outcome[] }[] = [];
    let keeper: Keeper | undefined;
    let text = "";
    let taken = 0;
    for (let invocation = job.upcoming(0); invocation; invocation = job.upcoming(taken)) {
      const { description, provider } = this.table.get(invocation);
      const last = calls.at(-1);
      if (last) {
        // A migration has a time limit of its own, so it travels alone.
        const alone = job.oneAtATime || last.task.role === "migration" || invocation.type === "migration";
        const full = taken >= limits.serviceMessageItems || text.length >= limits.serviceMessageBytes;
        if (alone || full || provider.keeper !== keeper) break;
      }
      const task = taskOf(invocation, description);
      if (task.type === "task") {
        if (last === undefined && !this.makeReady(provider)) return undefined;
        keeper = provider.keeper;
        text += `${last ? "," : ""}${callText(calls.length, task)}`;
        calls.push({ task, followers: [] });
      } else if (last) last.followers.push(task);
      else job.record(withoutWrites(task));
      if (calls.length > 0) taken++;
    }
    if (keeper === undefined) return undefined;
    if (this.sharesKeys && keeper !== this.lastKeeper) this.spoiled();
    this.lastKeeper = keeper;
    text = `{"type":"run","lineage":${this.lineage},"calls":[${text}]}`;
    return { keeper, calls, text, fresh: keeper === justStarted };
  }

  private makeReady({ keeper, services }: Provider): boolean {
    const { callMemoryMiB, logger } = this.limits;
    // Calls may each be too quick for the exchange to look, and still add up.
    if (keeper.grownBytes() > callMemoryMiB * MiB) {
      logger.warn(
        `Restarting the process of ${keeper.program.label}: it has grown past the limit of ${callMemoryMiB} MiB of memory`,
      );
      keeper.kill();
    }
    if (keeper.ready) return true;
    keeper.restart(services, () => this.progressed(keeper));
    return false;
  }
}

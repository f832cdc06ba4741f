import { type Request, weightOf } from "../calls/request.js";
import type { Clock } from "../clock.js";
import type { ClusterFile } from "../membership/cluster-file.js";
import type { Delivery } from "../ordering/context.js";
import { saveClient } from "../services/clients.js";
import { Overlay } from "../storage/overlay.js";
import type { WorkingState } from "../storage/working-state.js";
import { extendDigest } from "./digest.js";
import type { Execution, Runner } from "./runner.js";
import { type Rules, type Running, Step } from "./step.js";

export interface ExecutorEvents {
  executed(delivery: Delivery, denials: ReadonlyMap<string, string>): void;
  /** The log calls a service that this replica has not loaded. It executes nothing more. */
  stalled(service: string): void;
}

/** Executing more than this at a stretch would keep peers waiting. */
const bytesPerTurn = 256 * 1024;

/** Executes deliveries in order, one call at a time. Ordering does not wait for it. */
export class Executor {
  backlogBytes = 0;
  missingService: string | undefined;
  private readonly backlog: Delivery[] = [];
  private readonly backlogIds = new Map<string, number>();
  private current: { step: Step; running: Running<void> } | undefined;
  private scheduled = false;

  constructor(
    private readonly rules: Rules,
    private readonly state: WorkingState,
    private readonly runner: Runner,
    private readonly clock: Clock,
    private readonly events: ExecutorEvents,
  ) {}

  get idle(): boolean {
    return this.current === undefined && this.backlog.length === 0;
  }

  /** Gives a new state the administrators that cluster.json names. */
  seed({ administrators }: ClusterFile): void {
    if (this.state.position > 0) return;
    const overlay = new Overlay(this.state);
    for (const client of administrators)
      saveClient(overlay, { ...client, administrator: true, allow: ["*"], revoked: false });
    extendDigest(overlay, this.rules.crypto);
    this.state.apply(overlay.writes, 0);
  }

  /** A restart delivers everything again; what the state already holds is passed over. */
  enqueue(delivery: Delivery): void {
    if (delivery.position <= this.state.position) return;
    this.backlog.push(delivery);
    for (const request of delivery.requests) {
      this.backlogBytes += weightOf(request);
      this.backlogIds.set(request.id, delivery.position);
    }
    this.resume();
  }

  /** Whether the request has been delivered and waits to be executed. */
  holds(request: Request): boolean {
    return this.backlogIds.has(request.id);
  }

  /** To be called when the state has made room. */
  resume(): void {
    if (this.scheduled || this.current || this.backlog.length === 0) return;
    this.scheduled = true;
    this.clock.soon(() => {
      this.scheduled = false;
      const stopAt = this.backlogBytes - bytesPerTurn;
      while (this.backlogBytes > stopAt && this.begin());
      if (!this.state.full) this.resume();
    });
  }

  private begin(): boolean {
    const delivery = this.current || this.state.full ? undefined : this.backlog.shift();
    if (delivery === undefined) return false;
    const step = new Step(this.rules, delivery, this.state);
    this.current = { step, running: step.run() };
    this.proceed(step, this.current.running, undefined);
    return true;
  }

  /** Loops while the runner answers at once, and returns when it has to be waited for. */
  private proceed(step: Step, running: Running<void>, first: Execution | undefined): void {
    let execution = first;
    do {
      const next = execution ? running.next(execution) : running.next();
      if (next.done) return this.finish(step);
      if (!this.runner.services.has(next.value.service)) {
        this.missingService = next.value.service;
        return this.events.stalled(this.missingService);
      }
      let waiting = false;
      execution = undefined;
      this.runner.run(next.value, step.state, (result) => {
        if (waiting) this.clock.soon(() => this.proceed(step, running, result));
        else execution = result;
      });
      waiting = true;
    } while (execution);
  }

  private finish({ state, delivery, denials }: Step): void {
    extendDigest(state, this.rules.crypto);
    this.state.apply(state.writes, delivery.position);
    for (const request of delivery.requests) {
      this.backlogBytes -= weightOf(request);
      if (this.backlogIds.get(request.id) === delivery.position) this.backlogIds.delete(request.id);
    }
    this.current = undefined;
    this.events.executed(delivery, denials);
    this.resume();
  }
}

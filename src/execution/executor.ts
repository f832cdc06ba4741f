import type { Call } from "../calls/call.js";
import type { Answer } from "../calls/messages.js";
import { sizeOfOutcome } from "../calls/outcome.js";
import { type Request, weightOf } from "../calls/request.js";
import type { Clock } from "../clock.js";
import { KiB } from "../limits.js";
import type { ClusterFile } from "../membership/cluster-file.js";
import type { Delivery } from "../ordering/context.js";
import { writeGenesis } from "../services/genesis.js";
import { KnownClients } from "../services/known-clients.js";
import { Overlay } from "../storage/overlay.js";
import type { StateReader } from "../storage/state-store.js";
import type { WorkingState } from "../storage/working-state.js";
import { extendDigest } from "./digest.js";
import { Dispatcher, type Running } from "./dispatch.js";
import { answerReads, isQuery } from "./reading.js";
import type { Execution, Runner } from "./runner.js";
import { type Rules, Step } from "./step.js";
import { WatchedState } from "./watched-state.js";

export interface ExecutorEvents {
  executed(delivery: Delivery, denials: ReadonlyMap<string, string>): void;
  /** The log calls a service that this replica has not loaded. It executes nothing more. */
  stalled(service: string): void;
}

interface Job {
  readonly bytes: number;
  /** Called when its turn has come. `state` is what its handlers read. */
  start(): { readonly state: StateReader; readonly running: Running<void> };
}

/** Executing more than this at a stretch would keep peers waiting. */
const bytesPerTurn = 256 * KiB;
const bytesPerRead = 128;

/** Executes deliveries, and reads between them, in order and one call at a time. Ordering does not wait for it. */
export class Executor {
  /** Of deliveries alone. */
  backlogBytes = 0;
  missingService: string | undefined;
  /** As of the working state. Steps keep their own, since they run ahead of it. */
  readonly clients = new KnownClients();
  private readonly stepClients = new KnownClients();
  private readonly jobs: Job[] = [];
  private readonly backlogIds = new Map<string, number>();
  private working = false;
  private scheduled = false;
  private bytesThisTurn = 0;

  constructor(
    private readonly rules: Rules,
    private readonly state: WorkingState,
    private readonly runner: Runner,
    private readonly clock: Clock,
    private readonly events: ExecutorEvents,
  ) {}

  seed(cluster: ClusterFile): void {
    if (this.state.position > 0) return;
    const overlay = new Overlay(this.state);
    writeGenesis(overlay, cluster);
    extendDigest(overlay, this.rules.crypto);
    this.state.apply(overlay.writes, 0);
  }

  /** A restart delivers everything again; what the state already holds is passed over. */
  enqueue(delivery: Delivery): void {
    if (delivery.position <= this.state.position) return;
    let bytes = 0;
    for (const request of delivery.requests) {
      bytes += weightOf(request);
      this.backlogIds.set(request.id, delivery.position);
    }
    this.backlogBytes += bytes;
    this.add(bytes, () => {
      const step = new Step(this.rules, delivery, this.state, this.stepClients);
      return { state: step.state, running: this.execute(step, bytes) };
    });
  }

  /** Answers on a state that holds all that has been delivered so far. */
  read(tlsKey: string, calls: readonly Call[], done: (answers: readonly Answer[]) => void): void {
    const { state, rules, runner, clients } = this;
    // A read of a few bytes can cost megabytes, and its client can aim it at the leader alone.
    const charge = (answers: readonly Answer[]): void => {
      for (const answer of answers)
        if (answer.type === "outcome") this.bytesThisTurn += sizeOfOutcome(answer.outcome);
    };
    function* running(): Running<void> {
      const client = clients.withTlsKey(state, tlsKey);
      const answers = client
        ? yield* answerReads(calls, client, new Dispatcher(state, rules.view), runner)
        : [];
      charge(answers);
      done(answers);
    }
    this.add(calls.length * bytesPerRead, () => ({ state, running: running() }));
  }

  /** Whether the method is known to be no query, which takes no state to tell. */
  rulesOutReading(call: Call): boolean {
    return isQuery(call, this.runner) === false;
  }

  /** Whether the request has been delivered and waits to be executed. */
  holds(request: Request): boolean {
    return this.backlogIds.has(request.id);
  }

  /** To be called when the state has made room. */
  resume(): void {
    if (this.scheduled || !this.canBegin) return;
    this.scheduled = true;
    this.clock.soon(() => {
      this.bytesThisTurn = 0;
      while (this.bytesThisTurn < bytesPerTurn && this.canBegin) this.begin();
      this.scheduled = false;
      this.resume();
    });
  }

  private get canBegin(): boolean {
    return !this.working && this.jobs.length > 0 && !this.state.full;
  }

  private add(bytes: number, start: Job["start"]): void {
    this.jobs.push({ bytes, start });
    this.resume();
  }

  private begin(): void {
    const job = this.jobs.shift();
    if (job === undefined) return;
    this.working = true;
    this.bytesThisTurn += job.bytes;
    const { state, running } = job.start();
    this.proceed(new WatchedState(state), running, undefined);
  }

  /** Loops while the runner answers at once, and returns when it has to be waited for. */
  private proceed(state: WatchedState, running: Running<void>, first: Execution | undefined): void {
    let execution = first;
    do {
      state.check();
      const next = execution ? running.next(execution) : running.next();
      if (next.done) {
        this.working = false;
        return this.resume();
      }
      if (!this.runner.services.has(next.value.service)) {
        this.missingService = next.value.service;
        return this.events.stalled(this.missingService);
      }
      let waiting = false;
      execution = undefined;
      this.runner.run(next.value, state, (result) => {
        if (waiting) this.clock.soon(() => this.proceed(state, running, result));
        else execution = result;
      });
      waiting = true;
    } while (execution);
  }

  private *execute(step: Step, bytes: number): Running<void> {
    const { state, delivery, denials } = step;
    yield* step.run();
    extendDigest(state, this.rules.crypto);
    this.state.apply(state.writes, delivery.position);
    if (step.administered) this.clients.forget();
    this.backlogBytes -= bytes;
    for (const { id } of delivery.requests)
      if (this.backlogIds.get(id) === delivery.position) this.backlogIds.delete(id);
    this.events.executed(delivery, denials);
  }
}

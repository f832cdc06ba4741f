import type { Execution, Invocation, Run } from "../execution/service-runner.js";
import { WatchedState } from "../execution/watched-state.js";
import { Overlay } from "../storage/overlay.js";

/** How far a run has come. */
export class Job {
  readonly watched: WatchedState;
  /** The run's state, with the writes of its executions so far. */
  readonly state: Overlay;
  /** Set once calls that were sent together had to be given up. */
  oneAtATime = false;
  failure: { readonly error: unknown } | undefined;
  private done = 0;
  private unreported: Execution[] = [];

  constructor(private readonly run: Run) {
    this.watched = new WatchedState(run.state);
    this.state = new Overlay(this.watched);
  }

  get finished(): boolean {
    return this.failure !== undefined || this.done === this.run.invocations.length;
  }

  /** Counted from the first that has no execution yet. */
  upcoming(index: number): Invocation | undefined {
    return this.run.invocations[this.done + index];
  }

  record(execution: Execution): void {
    this.done++;
    this.unreported.push(execution);
    this.state.absorb(execution.writes);
  }

  report(): void {
    const executions = this.unreported;
    this.unreported = [];
    if (this.failure) this.run.failed(this.failure.error);
    else if (executions.length > 0 || this.finished) this.run.executed(executions);
  }
}

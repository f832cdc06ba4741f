import type { Outcome } from "../calls/outcome.js";
import type { StateReader, Writes } from "../storage/state-store.js";

/** One call of a user's service, with everything that was agreed for it. */
export interface Invocation {
  readonly service: string;
  readonly method: string;
  readonly args: Uint8Array;
  readonly client: string;
  /** Like `seed`, not for a query. */
  readonly now: number;
  /** Unique to this call. `ctx.random()` is derived from it. */
  readonly seed: Uint8Array;
}

export interface Execution {
  readonly outcome: Outcome;
  /** None unless the outcome is a result. */
  readonly writes: Writes;
}

/** Runs users' handlers. It reads the state and never writes it: the executor applies what it returns. */
export interface Runner {
  readonly services: ReadonlySet<string>;
  isQuery(service: string, method: string): boolean;
  /** One call at a time. `done` may be called at once; `state` does not change until it is. */
  run(invocation: Invocation, state: StateReader, done: (execution: Execution) => void): void;
}

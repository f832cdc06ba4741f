import type { Answer } from "../calls/messages.js";
import { sizeOfOutcome } from "../calls/outcome.js";
import type { Cancel, Clock } from "../clock.js";
import type { Pin, Pins } from "../execution/pins.js";
import type { Query } from "../execution/reading.js";
import type { Execution, Runner } from "../execution/service-runner.js";
import { needsOrdering, overrun } from "../execution/service-runner.js";
import { limits } from "../limits.js";

interface Waiting {
  readonly queries: readonly Query[];
  readonly answers: Answer[];
  readonly since: number;
  readonly pin: Pin;
  readonly lineage: number;
  bytes: number;
  done(): void;
}

/** By then the client has had the queries ordered. */
const longestWaitMs = 1000;

/** Runs the queries that skip ordering, each on the final state as it was when its stamp was named. */
export class Queries {
  private readonly waiting: Waiting[] = [];
  private cancel: Cancel | undefined;

  constructor(
    private readonly pins: Pins,
    private readonly runner: Runner,
    private readonly clock: Clock,
    private readonly fail: (error: unknown) => void,
  ) {}

  /** Fills in the outcomes that it can get in good time. Leaving one out is always safe. */
  run(queries: readonly Query[], answers: Answer[], bytes: number, done: () => void): void {
    const { pins } = this;
    const shared = this.waiting.at(-1);
    const pin = shared?.lineage === pins.changes ? shared.pin : pins.take();
    this.waiting.push({ queries, answers, bytes, done, since: this.clock.now(), pin, lineage: pins.changes });
    if (this.waiting.length === 1) this.begin();
  }

  /** To be called after each position. Gives up queries that keep too much in memory. */
  review(): void {
    const held = [...new Set(this.waiting.map(({ pin }) => pin))].reduce((sum, { bytes }) => sum + bytes, 0);
    if (held > limits.pinnedBytes) this.stop();
  }

  stop(): void {
    while (this.waiting.length > 0) this.end();
  }

  private begin(): void {
    while (this.waiting[0] && Math.abs(this.clock.now() - this.waiting[0].since) > longestWaitMs) this.end();
    const [first] = this.waiting;
    if (first === undefined) return;
    let count = 0;
    const executed = (executions: readonly Execution[]): void => {
      for (const { outcome } of executions) {
        const query = first.queries[count++];
        // Its limit here is tighter than that of an ordered call.
        if (
          query === undefined ||
          outcome === needsOrdering ||
          outcome === overrun ||
          first.bytes >= limits.answerBytes
        )
          continue;
        first.answers[query.index] = { type: "stamped", stamp: query.stamp, outcome };
        first.bytes += sizeOfOutcome(outcome);
      }
      const late = Math.abs(this.clock.now() - first.since) > longestWaitMs;
      if (count === first.queries.length) this.cancel = undefined;
      else if (first.bytes < limits.answerBytes && !late) return;
      this.end();
      this.begin();
    };
    const invocations = first.queries.map(({ invocation }) => invocation);
    this.cancel = this.runner.run({
      invocations,
      state: first.pin,
      lineage: first.lineage,
      executed,
      failed: this.fail,
    });
  }

  private end(): void {
    this.cancel?.();
    this.cancel = undefined;
    const first = this.waiting.shift();
    if (first && first.pin !== this.waiting[0]?.pin) this.pins.release(first.pin);
    first?.done();
  }
}

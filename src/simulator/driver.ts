import { setImmediate as nextTurn } from "node:timers/promises";
import type { Timeline } from "./timeline.js";

/** Lets timers of the test framework fire during a long run. */
const eventsPerTurn = 20_000;

/**
 * Runs the timeline for as long as somebody awaits something in it. Promises live outside simulated time,
 * so the timeline stands still until they have all moved on, and their order never depends on the machine.
 */
export class Driver {
  private readonly waits = new Set<(error: Error) => void>();
  private readonly outside: Promise<unknown>[] = [];
  private interrupted = false;
  private running = false;
  private failure: Error | undefined;

  constructor(private readonly timeline: Timeline) {}

  readonly track = <T>(wait: Promise<T>): Promise<T> => {
    const tracked = new Promise<T>((resolve, reject) => {
      if (this.failure) reject(this.failure);
      else this.waits.add(reject);
      wait.then(resolve, reject).finally(() => this.waits.delete(reject));
    });
    void this.run();
    return tracked;
  };

  /** The current event may have settled a promise. */
  readonly interrupt = (): void => {
    this.interrupted = true;
  };

  /** No further event runs until this real work, such as an async handler, is done. */
  waitFor(work: Promise<unknown>): void {
    this.outside.push(work);
    this.interrupt();
  }

  /** Ends every wait, now and later, with the first failure. */
  fail(error: Error): void {
    this.failure ??= error;
    for (const reject of this.waits) reject(this.failure);
    this.waits.clear();
    this.interrupt();
  }

  private async run(): Promise<void> {
    if (this.running) return;
    this.running = true;
    try {
      for (await nextTurn(); this.waits.size > 0; await nextTurn()) {
        this.interrupted = false;
        for (let events = 0; events < eventsPerTurn && !this.interrupted; events++) {
          if (!this.timeline.step())
            throw new Error("Nothing more can happen: every replica is down, and no timeout is set.");
        }
        if (this.outside.length > 0) await Promise.all(this.outside.splice(0));
      }
    } catch (error) {
      this.fail(error instanceof Error ? error : new Error(String(error)));
    }
    this.running = false;
  }
}

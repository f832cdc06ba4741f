import type { Clock } from "../clock.js";
import type { Runner } from "../execution/service-runner.js";

/**
 * Everything that enters a replica passes through here. Once the gate is shut nothing does, and an
 * exception shuts it: a replica whose memory may be half changed must not send another word.
 */
export class Gate {
  private shut = false;

  /** `recoversFrom` may discard all that an exception can have left half changed, and so keep the gate open. */
  constructor(
    private readonly onFailure: (error: Error) => void,
    private readonly recoversFrom: (thrown: unknown) => boolean = () => false,
  ) {}

  get isOpen(): boolean {
    return !this.shut;
  }

  close(): void {
    this.shut = true;
  }

  fail(thrown: unknown): void {
    if (this.shut || this.recoversFrom(thrown)) return;
    this.shut = true;
    this.onFailure(thrown instanceof Error ? thrown : new Error(String(thrown)));
  }

  guard<Args extends unknown[]>(action: (...args: Args) => void): (...args: Args) => void {
    return (...args) => {
      if (this.shut) return;
      try {
        action(...args);
      } catch (thrown) {
        this.fail(thrown);
      }
    };
  }

  /** A runner remembers what it has read of a lineage, and outlives a gate. `firstLineage` keeps ours apart. */
  guardRunner(runner: Runner, firstLineage: number): Runner {
    return {
      run: (run) =>
        runner.run({ ...run, lineage: firstLineage + run.lineage, executed: this.guard(run.executed) }),
    };
  }

  guardClock(clock: Clock): Clock {
    return {
      now: () => clock.now(),
      after: (name, delayMs, action) => clock.after(name, delayMs, this.guard(action)),
      soon: (action) => clock.soon(this.guard(action)),
    };
  }
}

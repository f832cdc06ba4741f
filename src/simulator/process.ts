import type { Cancel, Clock } from "../clock.js";
import type { Timeline } from "./timeline.js";

/** 2025-01-01T00:00:00Z: where every simulated clock starts. */
export const startOfTime = 1_735_689_600_000;

export interface ProcessOptions {
  /** How far its clock is from the true time. */
  readonly skewMs: number;
  /**
   * If set, every timer fires at once, except callers' own deadlines. One that is set again and again
   * fires this often, since time could not pass otherwise.
   */
  readonly hastyEveryMs: number | undefined;
  readonly afterEvent?: () => void;
}

/** One life of a replica or client. What it has scheduled dies with it, and waits while it is frozen. */
export class SimulatedProcess implements Clock {
  alive = true;
  private held: (() => void)[] | undefined;
  private readonly lastFired = new Map<string, number>();

  constructor(
    private readonly timeline: Timeline,
    private readonly options: ProcessOptions,
  ) {}

  now(): number {
    return startOfTime + Math.floor(this.timeline.now + this.options.skewMs);
  }

  after(name: string, delayMs: number, action: () => void): Cancel {
    const { hastyEveryMs } = this.options;
    if (hastyEveryMs === undefined || name === "deadline") return this.schedule(delayMs, action);
    const earliest = (this.lastFired.get(name) ?? -Infinity) + hastyEveryMs;
    return this.schedule(Math.max(0, earliest - this.timeline.now), () => {
      this.lastFired.set(name, this.timeline.now);
      action();
    });
  }

  soon(action: () => void): void {
    this.schedule(0, action);
  }

  schedule(delayMs: number, action: () => void): Cancel {
    let cancelled = false;
    const run = (): void => {
      if (!this.alive || cancelled) return;
      if (this.held) return void this.held.push(run);
      action();
      this.options.afterEvent?.();
    };
    const cancel = this.timeline.after(delayMs, run);
    return () => {
      cancelled = true;
      cancel();
    };
  }

  freeze(): void {
    this.held ??= [];
  }

  thaw(): void {
    for (const run of this.held ?? []) this.timeline.after(0, run);
    this.held = undefined;
  }
}

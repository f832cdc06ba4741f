import type { Context } from "../context.js";
import type { Lane, LaneEpoch } from "./lane.js";

/**
 * No lane at all: the leaderless atomic broadcast of Cachin, Kursawe, Petzold and Shoup. A replica that has
 * work, or hears that t+1 others have, stops at once, and recovery orders what the statements list. Every
 * round costs O(n²) messages, and no replica's slowness costs anything.
 */
export class AsyncLane implements Lane {
  readonly led = false;

  constructor(
    private readonly context: Context,
    private readonly epoch: LaneEpoch,
  ) {}

  advance(): void {
    const { pool, congested } = this.context;
    if (!this.epoch.mayEcho || congested) return;
    // Listing drops requests with bad signatures, which are no reason for a round.
    if (this.epoch.complained || pool.forList().length > 0) this.epoch.stop();
  }

  receive(): void {}

  resend(): void {}

  tick(): void {}
}

import { limits } from "../limits.js";

/** Handles one message, and says whether more are waiting. */
export type Step = () => boolean;

/**
 * Shares out the time that clients' messages take. The event loop reads megabytes from every ready socket
 * before it comes round to peers again, so a few busy clients could otherwise make a leader look frozen.
 */
export class Turns {
  private readonly line = new Set<Step>();
  private spentMs = 0;
  private scheduled = false;

  /** Runs steps while there is time and nobody waits. The rest follow later, in rotation with others'. */
  take(step: Step): void {
    this.line.add(step);
    if (!this.scheduled) this.work();
  }

  private work(): void {
    const since = performance.now() - this.spentMs;
    for (const step of this.line) {
      this.line.delete(step);
      if (step()) this.line.add(step);
      this.spentMs = performance.now() - since;
      if (this.spentMs < limits.clientTurnMs) continue;
      this.scheduled = true;
      return void setImmediate(this.nextTurn);
    }
  }

  private readonly nextTurn = (): void => {
    this.scheduled = false;
    this.spentMs = 0;
    this.work();
  };
}

import { limits } from "../limits.js";

/** Whether the replica has anything better to do. While it has not, nobody is held to a share of its time. */
export class Contention {
  private orderedAt = -Infinity;

  /** A peer's message has moved the log on. */
  noteProgress(now: number): void {
    this.orderedAt = now;
  }

  isOn(now: number): boolean {
    return now - this.orderedAt < limits.contentionMs;
  }
}

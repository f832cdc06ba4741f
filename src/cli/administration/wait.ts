import { setTimeout as sleep } from "node:timers/promises";
import { Failure } from "../exit.js";
import { note } from "../output.js";

const pollMs = 200;

/** A wait that may last for as long as it advances, as a large transfer does. It says what it is waiting for. */
export class Wait {
  private readonly said = new Set<string>();
  private mark = 0;
  private advancedAt = 0;

  constructor(
    private readonly patienceSeconds: number,
    /** For when it gives up. */
    private readonly advice: readonly string[],
  ) {}

  /** Takes a figure that changes while there is progress. */
  advance(mark: number): void {
    if (mark !== this.mark) [this.mark, this.advancedAt] = [mark, performance.now()];
  }

  /** Pauses before the next look. To wait for something new is progress too. */
  async pause(what: string): Promise<void> {
    if (!this.said.has(what)) {
      note(`Waiting for ${what}.`);
      this.said.add(what);
      this.advancedAt = performance.now();
    }
    if (performance.now() - this.advancedAt > this.patienceSeconds * 1000)
      throw new Failure(
        "noAnswer",
        `Gave up after ${this.patienceSeconds} s of waiting for ${what}.`,
        this.advice,
      );
    await sleep(pollMs);
  }
}

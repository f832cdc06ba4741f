import { limits } from "../limits.js";

/** Work that yields wherever the replica should first attend to its peers. The state stays as it is meanwhile. */
export type Pausing<Result = void> = Generator<void, Result, void>;

/** Counts the bytes of outcomes, and says when they call for a pause. */
export class Stint {
  private bytes = 0;

  add(bytes: number): void {
    this.bytes += bytes;
  }

  /** If so, the next begins. */
  ends(): boolean {
    if (this.bytes < limits.outcomeBytesPerTurn) return false;
    this.bytes = 0;
    return true;
  }
}

import { limits } from "../limits.js";
import type { Failure } from "./failure.js";

/** Tells the operator of failures, but so seldom that nobody outside can fill the log. */
export class Notices {
  private readonly write: (message: string) => void;
  private readonly topics = new Map<string, { writtenAt: number; withheld: number }>();

  constructor(write: (message: string) => void) {
    this.write = write;
  }

  /** `source` must be one of a few, such as a peer's name or "clients": each has an allowance of its own. */
  report(source: string, event: string, { reason, advice }: Failure): void {
    if (advice === undefined) return;
    // Outsiders choose the numbers in a reason, and must not make new topics with them.
    const topic = `${source} ${reason.replace(/\d+/g, "")}`;
    const now = performance.now();
    const last = this.topics.get(topic);
    if (last !== undefined && now - last.writtenAt < limits.noticeIntervalMs) {
      last.withheld += 1;
      return;
    }
    this.topics.set(topic, { writtenAt: now, withheld: 0 });
    const repeats = last?.withheld ? ` (${last.withheld} more like this since the last report.)` : "";
    this.write(`${event}: ${reason}. ${advice}${repeats}`);
  }
}

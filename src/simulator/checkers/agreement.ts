import type { Report } from "../../calls/messages.js";
import { equalBytes } from "../../codec/bytes.js";
import type { Delivery } from "../../ordering/context.js";
import { Violation } from "./violation.js";

/** Correct replicas deliver the same requests with the same time at each position, in all their lives. */
export class AgreementChecker {
  /** How the first replica to deliver each position came to. */
  readonly delivered = { lane: 0, recovery: 0 };
  /** The highest position that a recovery has ordered. */
  lastRecovered = 0;
  private readonly positions = new Map<number, { replica: string; contents: string }>();

  observe(replica: string, { position, time, requests, through }: Delivery): void {
    const contents = time + requests.map(({ id }) => id).join("");
    const first = this.positions.get(position);
    if (first === undefined) {
      this.positions.set(position, { replica, contents });
      this.delivered[through] += 1;
      if (through === "recovery") this.lastRecovered = Math.max(this.lastRecovered, position);
    } else if (first.contents !== contents) {
      throw new Violation(
        "agreement",
        `${first.replica} and ${replica} delivered different requests at position ${position}`,
      );
    }
  }

  get highestPosition(): number {
    return this.positions.size;
  }
}

/** Correct replicas that have applied the same positions have the same state. */
export function checkDigests(reports: ReadonlyMap<string, Report>): void {
  for (const [name, { applied, digest }] of reports) {
    for (const [otherName, other] of reports) {
      // One that has no term reports position 0.
      if (applied === 0 || other.applied !== applied || equalBytes(other.digest, digest)) continue;

      throw new Violation(
        "agreement",
        `${name} and ${otherName} have different states at position ${applied}`,
      );
    }
  }
}

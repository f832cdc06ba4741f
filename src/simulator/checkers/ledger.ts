import { Violation } from "./violation.js";

/** A call that adds its unique id to an append-only list. */
export interface Append {
  readonly id: string;
  /** The connection that issued it. */
  readonly issuer: number;
  /** The place in the list that the caller was told, "refused", or undefined if it gave up. */
  answer: number | "refused" | undefined;
}

/** Holds the list, as it is at the end, against what callers were told. `appends` is in the order issued. */
export function checkLedger(appends: readonly Append[], ledger: readonly string[]): void {
  const known = new Set(appends.filter(({ answer }) => answer !== "refused").map(({ id }) => id));
  for (const id of ledger) {
    if (!known.delete(id))
      throw new Violation("at-most-once", `${id} took effect twice, or although it was refused`);
  }
  const lastPlaces = new Map<number, number>();
  for (const { id, issuer, answer } of appends) {
    const place = ledger.indexOf(id);
    if (typeof answer === "number" && place !== answer) {
      throw new Violation(
        "durability",
        `${id} was acknowledged at place ${answer}, and is ${place < 0 ? "lost" : `at ${place}`}`,
      );
    }
    if (place < 0) continue;
    if (place < (lastPlaces.get(issuer) ?? -1))
      throw new Violation("order", `${id} ran before a call that was issued earlier`);
    lastPlaces.set(issuer, place);
  }
}

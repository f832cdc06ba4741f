export type Property =
  | "agreement"
  | "consistency of votes"
  | "linearizability"
  | "at-most-once"
  | "order"
  | "durability"
  | "progress";

/** A promise of the product was broken. */
export class Violation extends Error {
  override readonly name = "Violation";

  constructor(
    readonly property: Property,
    detail: string,
  ) {
    super(`${property} is violated: ${detail}`);
  }
}

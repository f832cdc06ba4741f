import type { RandomBytes } from "../crypto/suite.js";

/** Chance, for misbehaviour. */
export interface Dice {
  readonly bytes: RandomBytes;
  below(bound: number): number;
  chance(probability: number): boolean;
  pick<T>(options: readonly T[]): T;
}

export function diceOf(bytes: RandomBytes): Dice {
  const next = (): number => bytes(4).reduce((sum, byte) => 256 * sum + byte, 0) / 2 ** 32;
  const below = (bound: number): number => Math.floor(next() * bound);
  return {
    bytes,
    below,
    chance: (probability) => next() < probability,
    pick(options) {
      const option = options[below(options.length)];
      if (option === undefined) throw new Error("there is nothing to pick from");
      return option;
    },
  };
}

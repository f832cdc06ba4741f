/**
 * Searches for an order of one key's calls that respects real time and explains every result (Wing and
 * Gong's search, with Lowe's cache of visited states). It sees only what clients saw.
 */
import { Violation } from "./violation.js";

export type RegisterCall =
  | { readonly type: "get" | "delete" | "incr" }
  | { readonly type: "put"; readonly value: number }
  | { readonly type: "cas"; readonly expected: number | undefined; readonly value: number };

export interface Observed {
  readonly call: RegisterCall;
  /** Moments on one counter. A call whose wait was given up ends at Infinity: it may run late, or never. */
  readonly start: number;
  end: number;
  result?: unknown;
}

type Register = number | undefined;

export function applyToRegister(
  register: Register,
  call: RegisterCall,
): { register: Register; result: unknown } {
  switch (call.type) {
    case "get":
      return { register, result: register };
    case "put":
      return { register: call.value, result: undefined };
    case "delete":
      return { register: undefined, result: register !== undefined };
    case "incr":
      return { register: (register ?? 0) + 1, result: (register ?? 0) + 1 };
    case "cas":
      return register === call.expected
        ? { register: call.value, result: true }
        : { register, result: false };
  }
}

export function checkLinearizable(key: string, history: readonly Observed[]): void {
  const visited = new Set<string>();
  const search = (left: readonly Observed[], register: Register): boolean => {
    const firstEnd = Math.min(...left.map(({ end }) => end));
    if (firstEnd === Infinity) return true;
    const state = `${register} ${left.map(({ start }) => start)}`;
    if (visited.has(state)) return false;
    visited.add(state);
    return left.some((observed) => {
      if (observed.start > firstEnd) return false;
      const next = applyToRegister(register, observed.call);
      const explained = observed.end === Infinity || next.result === observed.result;
      return (
        explained &&
        search(
          left.filter((other) => other !== observed),
          next.register,
        )
      );
    });
  };
  if (search(history, undefined)) return;
  const lines = history.map(
    ({ call, start, end, result }) => `  ${start}..${end} ${JSON.stringify(call)} -> ${result}`,
  );
  throw new Violation("linearizability", `no order explains the calls on key ${key}:\n${lines.join("\n")}`);
}

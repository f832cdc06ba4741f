import type { Program } from "../machine/program.ts";
import type { Sandbox } from "../machine/sandbox.ts";

export interface Flood {
  readonly name: string;
  readonly title: string;
  /** Each has a connection to every replica. */
  readonly sessions: number;
  readonly method: "kv.put" | "kv.get";
  /** In one message. */
  readonly calls: number;
  readonly valueBytes: number;
}

const puts = { method: "kv.put", sessions: 32, calls: 1, valueBytes: 100 } as const;

export const floods: readonly Flood[] = [
  { ...puts, name: "tiny", title: "One put to an envelope" },
  { ...puts, name: "full", title: "1,024 puts to an envelope", calls: 1024 },
  { ...puts, name: "large", title: "A put of 1 MB to an envelope", valueBytes: 1_000_000 },
  { ...puts, name: "reads", title: "1,024 fast reads to a message", method: "kv.get", calls: 1024 },
];

interface Order {
  readonly directory: string;
  readonly key: object;
  readonly flood: Flood;
}

/** Either is answered with the bytes that have been sent so far. */
export type FloodInstruction = ({ readonly type: "start" } & Order) | { readonly type: "count" };

/** In a process of its own, which floods until it is killed. */
export async function startFlood(sandbox: Sandbox, order: Order): Promise<Program> {
  const program = sandbox.startScript("flooder", new URL("flood-process.ts", import.meta.url));
  await program.ask({ type: "start", ...order } satisfies FloodInstruction);
  return program;
}

export function bytesSentBy(flooder: Program): Promise<number> {
  return flooder.ask({ type: "count" } satisfies FloodInstruction);
}

import type { Sandbox } from "../machine/sandbox.ts";
import type { Summary, Window } from "../statistics.ts";
import type { Traffic } from "../workloads.ts";
import type { Load } from "./load.ts";

export type Destination =
  | { readonly type: "parsimony"; readonly directory: string; readonly keys: readonly object[] }
  | { readonly type: "bank"; readonly directory: string; readonly keys: readonly object[] }
  | { readonly type: "etcd"; readonly address: string; readonly retryAfterMs: number | undefined };

export type Instruction =
  | { readonly type: "connect"; readonly destination: Destination; readonly traffic: Traffic }
  | { readonly type: "resume" }
  | { readonly type: "finish"; readonly window: Window };

/** In a process of its own, so that no system inherits another's heap or compiled code. */
export async function startNodeLoad(
  sandbox: Sandbox,
  destination: Destination,
  traffic: Traffic,
): Promise<Load> {
  const program = sandbox.startScript("client", new URL("node-load-process.ts", import.meta.url));
  const instruct = <Answer>(instruction: Instruction): Promise<Answer> => program.ask(instruction);
  await instruct({ type: "connect", destination, traffic });
  return {
    program,
    resume: () => instruct({ type: "resume" }),
    finish: (window) => instruct<Summary>({ type: "finish", window }),
  };
}

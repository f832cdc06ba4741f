/** The thread that `Compiler` starts. */
import { type MessagePort, workerData } from "node:worker_threads";
import type { TransformOptions } from "jiti";
import { messageOf } from "../errors.js";

export interface CompilerThreadData {
  readonly port: MessagePort;
  /** Set to 1 once an answer lies in the port. */
  readonly answered: Int32Array;
}

export type CompilerAnswer = { readonly code: string } | { readonly problem: string };

const { port, answered }: CompilerThreadData = workerData;

port.on("message", async (options: TransformOptions) => {
  port.postMessage(await compile(options));
  Atomics.store(answered, 0, 1);
  Atomics.notify(answered, 0);
});

async function compile(options: TransformOptions): Promise<CompilerAnswer> {
  try {
    const { createJiti } = await import("jiti");
    const { transform } = createJiti(import.meta.url, { fsCache: false }).options;
    if (transform === undefined) return { problem: "jiti has no compiler" };
    const { code, error } = transform(options);
    if (!error) return { code };
    const place = `${options.filename}:${error.line}:${error.column + 1}`;
    return { problem: `syntax error at ${place}: ${String(error.message).trim()}` };
  } catch (error) {
    return { problem: messageOf(error) };
  }
}

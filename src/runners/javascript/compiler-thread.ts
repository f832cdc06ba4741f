/** The thread that `Compiler` starts. */
import { type MessagePort, workerData } from "node:worker_threads";
import type { TransformOptions } from "jiti";
import { messageOf } from "../../errors.js";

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
    const { code, error } = transform({ ...options, source: options.source.replace(/^\ufeff/, "") });
    return error ? { problem: describeSyntaxError(options, messageOf(error.message)) } : { code };
  } catch (error) {
    return { problem: messageOf(error) };
  }
}

/** The compiler writes "FOLDER: Unexpected token (2:10)", and counts columns from 0. */
function describeSyntaxError({ filename, source }: TransformOptions, message: string): string {
  if (source.startsWith("\ufffd\ufffd")) return `${filename} is saved as UTF-16. Save it as UTF-8`;
  const [, cause, line, column] = /^(?:.*?: )?(.*?)\.? \((\d+):(\d+)\)/.exec(message) ?? [];
  if (cause === undefined) return `cannot compile ${filename}: ${message.split("\n")[0]}`;
  return `syntax error at ${filename}:${line}:${Number(column) + 1}: ${cause}`;
}

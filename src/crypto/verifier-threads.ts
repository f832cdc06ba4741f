import { Worker } from "node:worker_threads";
import { encode } from "../codec/schema.js";
import { checksSchema } from "./signature-checks.js";
import type { SignatureCheck, Verifier } from "./suite.js";

interface Thread {
  readonly worker: Worker;
  /** A worker answers in the order asked. */
  readonly waiting: ((valid: Uint8Array) => void)[];
}

/** Checks signatures on worker threads, with the same library as the event loop. A thread starts when first needed. */
export class VerifierThreads implements Verifier {
  /** A round trip to a thread takes about as long as two checks. */
  readonly worthwhileChecks = 4;
  private readonly threads: Thread[] = [];
  private turn = 0;

  constructor(
    private readonly count: number,
    private readonly onFailure: (error: Error) => void,
  ) {}

  verify(checks: readonly SignatureCheck[], done: (valid: readonly boolean[]) => void): void {
    const share = Math.max(this.worthwhileChecks, Math.ceil(checks.length / this.count));
    const valid = new Array<boolean>(checks.length);
    let left = checks.length;
    for (let start = 0; start < checks.length; start += share) {
      const { worker, waiting } = this.nextThread();
      waiting.push((results) => {
        for (const [index, result] of results.entries()) valid[start + index] = result === 1;
        left -= results.length;
        if (left === 0) done(valid);
      });
      // A copy, since a view would take its whole buffer along.
      worker.postMessage(new Uint8Array(encode(checksSchema, checks.slice(start, start + share))));
    }
  }

  async close(): Promise<void> {
    await Promise.all(this.threads.splice(0).map(({ worker }) => worker.terminate()));
  }

  private nextThread(): Thread {
    const index = this.turn++ % this.count;
    this.threads[index] ??= this.startThread();
    return this.threads[index];
  }

  private startThread(): Thread {
    const worker = new Worker(new URL("./verifier-thread.js", import.meta.url), { execArgv: [] });
    const thread: Thread = { worker, waiting: [] };
    worker.on("message", (valid: Uint8Array) => thread.waiting.shift()?.(valid)).on("error", this.onFailure);
    return thread;
  }
}

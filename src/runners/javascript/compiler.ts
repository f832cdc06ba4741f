import { MessageChannel, type MessagePort, receiveMessageOnPort, Worker } from "node:worker_threads";
import type { TransformOptions, TransformResult } from "jiti";
import type { CompilerAnswer, CompilerThreadData } from "./compiler-thread.js";

/** Only a thread that has died takes this long. */
const patienceMs = 120_000;
/** Imports follow each other closely, and share one thread. */
const idleMs = 1000;

interface Thread {
  readonly worker: Worker;
  readonly port: MessagePort;
  readonly answered: Int32Array;
  readonly idleTimer: NodeJS.Timeout;
}

/**
 * Runs jiti's compiler on a thread that ends when it is idle. In the handlers' heap, the compiler
 * would hold 30 MiB for ever. The caller is blocked, because jiti compiles synchronously.
 */
export class Compiler {
  private thread: Thread | undefined;

  transform(options: TransformOptions): TransformResult {
    this.thread ??= this.start();
    const { port, answered, idleTimer } = this.thread;
    Atomics.store(answered, 0, 0);
    port.postMessage(options);
    Atomics.wait(answered, 0, 0, patienceMs);
    idleTimer.refresh();

    const answer: CompilerAnswer | undefined = receiveMessageOnPort(port)?.message;
    if (answer !== undefined && "code" in answer) return answer;
    if (answer === undefined) void this.stop();
    throw new Error(answer?.problem ?? `the compiler gave no answer for ${options.filename}`);
  }

  /** A later `transform`, for a handler's dynamic import, starts another thread. */
  async stop(): Promise<void> {
    const { thread } = this;
    this.thread = undefined;
    clearTimeout(thread?.idleTimer);
    await thread?.worker.terminate();
  }

  private start(): Thread {
    const { port1, port2 } = new MessageChannel();
    const answered = new Int32Array(new SharedArrayBuffer(Int32Array.BYTES_PER_ELEMENT));
    const worker = new Worker(new URL("./compiler-thread.js", import.meta.url), {
      workerData: { port: port2, answered } satisfies CompilerThreadData,
      transferList: [port2],
      // Some of this process's options, such as --input-type, would keep the thread from starting.
      execArgv: [],
    });
    worker.unref();
    return { worker, port: port1, answered, idleTimer: setTimeout(() => this.stop(), idleMs).unref() };
  }
}

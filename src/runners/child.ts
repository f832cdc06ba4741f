import { type ChildProcess, spawn } from "node:child_process";
import { Readable, Writable } from "node:stream";
import { messageOf } from "../errors.js";
import { limits } from "../limits.js";
import { Lines } from "./lines.js";
import { guardGroup, hasProcessGroups, killGroup } from "./process-group.js";
import { type ProgramLog, shortened } from "./program-log.js";
import type { Program } from "./programs.js";
import { type ProgramMessage, ProtocolError, parseMessage } from "./protocol.js";

export interface ChildListener {
  /** May throw ProtocolError. */
  received(message: Exclude<ProgramMessage, { type: "failed" }>): void;
  /** All that has arrived so far has been received. */
  caughtUp(): void;
  /** The last event. `cause` is a phrase that begins with "it", unless it is in the program's `ownWords`. */
  ended(cause: string, ownWords: boolean): void;
}

/** Something that the program started may have left its group, and hold its streams open. */
const streamsGraceMs = 250;
/** Enough to hold what Node.js prints when its heap is full. */
const printedKept = 8192;

/** One process of a service's program, as a source of messages. */
export class Child {
  /** Resolves once nothing is left of it. */
  readonly gone: Promise<void>;
  /** The end of what it has printed. */
  printed = "";
  private readonly process: ChildProcess;
  private readonly input: Writable | undefined;
  private readonly lines = new Lines();
  private over = false;
  private exited = false;

  /** Throws if the system refuses at once. */
  constructor(
    private readonly program: Program,
    log: ProgramLog,
    private readonly listener: ChildListener,
  ) {
    // Libraries write to descriptor 1 behind the back of `process.stdout`, so our own program talks on 3.
    const isOurs = program.language === "javascript";
    const child = spawn(program.command, program.args, {
      cwd: program.folder,
      stdio: isOurs ? ["ignore", "pipe", "pipe", "pipe"] : "pipe",
      detached: hasProcessGroups,
      windowsHide: true,
    });
    this.process = child;
    // There are no streams if the system is out of descriptors.
    const streams = [...(child.stdio ?? [])];
    const [input, output, ...printing] = (isOurs ? [3, 3, 1, 2] : [0, 1, 2]).map((index) => streams[index]);
    // Its end says more than a broken pipe does.
    for (const stream of streams) stream?.on("error", () => {});
    if (input instanceof Writable) this.input = input;
    output?.on("data", (chunk: Buffer) => this.read(chunk));
    for (const stream of printing) if (stream instanceof Readable) this.follow(stream, log);

    const unguarded = (error: unknown): void =>
      log.logger.warn(`${program.label} may outlive this replica if that is killed: ${messageOf(error)}`);
    const dismissGuardian = child.pid === undefined ? undefined : guardGroup(child.pid, unguarded);
    let grace: NodeJS.Timeout | undefined;
    child.on("error", (error) => this.end(this.describeRefusal(error)));
    child.once("exit", () => {
      killGroup(child);
      this.exited = true;
      grace = setTimeout(() => {
        for (const stream of streams) stream?.destroy();
      }, streamsGraceMs);
    });
    this.gone = new Promise((resolve) => {
      child.once("close", (status, signal) => {
        clearTimeout(grace);
        resolve(dismissGuardian?.());
        this.end(this.describeExit(status, signal));
      });
    });
  }

  get pid(): number {
    return this.process.pid ?? 0;
  }

  send(line: string): void {
    this.input?.write(`${line}\n`);
  }

  /** No event follows. */
  kill(): void {
    this.over = true;
    if (!this.exited) killGroup(this.process);
  }

  private follow(stream: Readable, log: ProgramLog): void {
    log.follow(stream);
    stream.on("data", (text: string) => {
      this.printed = (this.printed + text).slice(-printedKept);
    });
  }

  private read(chunk: Buffer): void {
    if (this.over) return;
    try {
      for (const line of this.lines.push(chunk)) {
        const message = parseMessage(line);
        if (message?.type === "failed") this.end(shortened(message.message), true);
        else if (message) this.listener.received(message);
        if (this.over) return;
        // One that asks and asks, and reads no answer, must not fill the replica's memory.
        if ((this.input?.writableLength ?? 0) > 2 * limits.serviceLineBytes)
          throw new ProtocolError("it does not read its input");
      }
    } catch (error) {
      if (!(error instanceof ProtocolError)) throw error;
      return this.end(`it broke the service protocol: ${error.message}`);
    }
    this.listener.caughtUp();
  }

  private end(cause: string, ownWords = false): void {
    if (this.over) return;
    this.kill();
    this.listener.ended(cause, ownWords);
  }

  private describeRefusal(error: NodeJS.ErrnoException): string {
    const { language, command } = this.program;
    if (error.code !== "ENOENT" || language === "javascript") return `it cannot be started: ${error.message}`;
    if (language === "python") return `it needs ${command}, which is not on the PATH`;
    return "it is gone, or so is the interpreter on its #! line, which must not end in CRLF";
  }

  private describeExit(status: number | null, signal: string | null): string {
    if (status !== 0 && /JavaScript heap out of memory/.test(this.printed)) return "it ran out of memory";
    return signal ? `it was ended by ${signal}` : `it exited with status ${status}`;
  }
}

import { messageOf } from "../errors.js";
import { limits } from "../limits.js";
import { invalid } from "../services/arguments.js";
import { Child, type ChildListener } from "./child.js";
import { readGreeting } from "./greeting.js";
import { MemoryGauge } from "./memory-gauge.js";
import { type Logger, ProgramLog } from "./program-log.js";
import { cannotLoad, type Program } from "./programs.js";
import { ProtocolError, type WorkMessage } from "./protocol.js";
import type { Description } from "./service-table.js";

/** Has the ear of a program while calls are under way. */
export interface Conversation {
  /** May throw ProtocolError. */
  received(message: WorkMessage): void;
  caughtUp(): void;
  ended(cause: string): void;
}

/** Of a program that ends before it greets, the last words mostly say why. */
const lastLinesQuoted = 4;
const lastCharactersQuoted = 400;

/** Keeps one program running. What befalls it outside a conversation is never the fault of a call. */
export class Keeper {
  conversation: Conversation | undefined;
  private readonly log: ProgramLog;
  private readonly children = new Set<Child>();
  private child: Child | undefined;
  /** From the child's greeting on. */
  private gauge: MemoryGauge | undefined;
  private restarting = false;
  private restartDelayMs: number = limits.firstServiceRestartMs;
  private timer: NodeJS.Timeout | undefined;

  constructor(
    readonly program: Program,
    private readonly logger: Logger,
  ) {
    this.log = new ProgramLog(logger, program.label);
  }

  get ready(): boolean {
    return this.gauge !== undefined;
  }

  grownBytes(): number {
    return this.gauge?.grownBytes() ?? 0;
  }

  send(line: string): void {
    this.child?.send(line);
  }

  /** The first start. Rejects with one line that names the file. */
  load(): Promise<readonly Description[]> {
    return new Promise((resolve, reject) => this.start(resolve, reject));
  }

  /** Tries once, unless it is trying already. Calls `then` when it is ready, or when it may try again. */
  restart(expected: readonly Description[], then: () => void): void {
    if (this.restarting) return;
    this.restarting = true;
    const finish = (): void => {
      this.restarting = false;
      then();
    };
    const failed = (error: unknown): void => {
      this.kill();
      const delayMs = this.restartDelayMs;
      this.restartDelayMs = Math.min(2 * delayMs, limits.longestServiceRestartMs);
      this.logger.error(`${messageOf(error)} Its calls wait. Trying again in ${delayMs / 1000} s.`);
      this.timer = setTimeout(finish, delayMs);
    };
    this.start((services) => {
      if (fingerprint(services) !== fingerprint(expected)) {
        const cause = "its services, versions or methods have changed since the replica started";
        return failed(cannotLoad(this.program.source, `${cause}. Undo that, or restart the replica`));
      }
      this.restartDelayMs = limits.firstServiceRestartMs;
      finish();
    }, failed);
  }

  kill(): void {
    clearTimeout(this.timer);
    this.child?.kill();
    this.child = undefined;
    this.gauge = undefined;
    this.conversation = undefined;
  }

  async close(): Promise<void> {
    this.kill();
    await Promise.all([...this.children].map((child) => child.gone));
  }

  private start(greeted: (services: readonly Description[]) => void, failed: (error: unknown) => void): void {
    const { language, source } = this.program;
    const fail = (error: unknown): void => {
      this.kill();
      failed(error);
    };
    const listener: ChildListener = {
      received: (message) => {
        if (message.type === "hello" && !this.ready) {
          let services: readonly Description[];
          try {
            services = readGreeting(message, source);
          } catch (error) {
            return fail(error);
          }
          clearTimeout(this.timer);
          this.gauge = new MemoryGauge(this.child?.pid ?? 0);
          greeted(services);
        } else if (message.type !== "hello" && this.conversation) this.conversation.received(message);
        else throw new ProtocolError(`it sent "${message.type}" out of turn`);
      },
      caughtUp: () => this.conversation?.caughtUp(),
      ended: (cause, ownWords) => (this.ready ? this.lose(cause) : fail(this.loadError(cause, ownWords))),
    };
    const waitMs = language === "javascript" ? limits.serviceLoadMs : limits.serviceGreetingMs;
    const silent =
      language === "javascript"
        ? `it was still loading after ${waitMs / 1000} s`
        : `it sent no greeting within ${waitMs / 1000} s. It must print a "hello" line, and flush its output`;
    this.timer = setTimeout(() => fail(this.loadError(silent, false)), waitMs);
    try {
      const child = new Child(this.program, this.log, listener);
      this.child = child;
      this.children.add(child);
      void child.gone.then(() => this.children.delete(child));
    } catch (error) {
      fail(cannotLoad(source, `it cannot be started: ${messageOf(error)}`));
    }
  }

  private lose(cause: string): void {
    const { conversation } = this;
    this.kill();
    if (conversation) conversation.ended(cause);
    else
      this.logger.warn(
        `The process of ${this.program.label} ended while idle, and is restarted for the next call: ${cause}`,
      );
  }

  private loadError(cause: string, ownWords: boolean): Error {
    const { language, source } = this.program;
    // Our own program knows which of its files is at fault, and has said so.
    if (ownWords) return language === "javascript" ? invalid(cause) : cannotLoad(source, cause);
    const what = cause === "it exited with status 0" ? `${cause}, and sent no greeting` : cause;
    const lastLines = (this.child?.printed ?? "").trim().split("\n").slice(-lastLinesQuoted);
    const printed = lastLines.join("\n").slice(-lastCharactersQuoted);
    return cannotLoad(source, printed === "" ? what : `${what}. It printed: ${printed}`);
  }
}

/** The order of services and methods means nothing. */
function fingerprint(services: readonly Description[]): string {
  return services
    .map(({ name, version, commands, queries, migrates }) =>
      JSON.stringify([name, version, commands.toSorted(), queries.toSorted(), migrates]),
    )
    .sort()
    .join();
}

import type { Readable } from "node:stream";
import { limits } from "../limits.js";

/** The replica's logger, which belongs to a higher folder. */
export interface Logger {
  info(message: string): void;
  warn(message: string): void;
  error(message: string): void;
}

/** A line may be written in pieces. After this long, what there is of it is logged. */
const unfinishedLineMs = 100;

/** Passes what a program prints on to the replica's log, and drops what is too much. */
export class ProgramLog {
  private periodEndsAt = 0;
  private linesLeft = 0;

  constructor(
    readonly logger: Logger,
    private readonly label: string,
  ) {}

  follow(stream: Readable): void {
    let unfinished = "";
    let timer: NodeJS.Timeout | undefined;
    const finish = (): void => {
      clearTimeout(timer);
      timer = undefined;
      this.line(unfinished);
      unfinished = "";
    };
    stream.setEncoding("utf8").on("close", finish);
    stream.on("data", (text: string) => {
      if (this.isMuted()) return;
      const lines = (unfinished + text).split("\n");
      unfinished = (lines.pop() ?? "").slice(0, limits.serviceLogLineLength + 1);
      for (const line of lines) this.line(line);
      if (unfinished !== "") timer ??= setTimeout(finish, unfinishedLineMs);
    });
  }

  private line(text: string): void {
    const line = text.trimEnd();
    if (line === "" || this.isMuted()) return;
    this.logger.info(`${this.label}: ${shortened(line)}`);
    if (--this.linesLeft > 0) return;
    const period = `${limits.serviceLogPeriodMs / 1000} s`;
    this.logger.warn(
      `${this.label} has printed ${limits.serviceLogLines} lines within ${period}. More are dropped until that time is over.`,
    );
  }

  private isMuted(): boolean {
    const now = performance.now();
    if (now >= this.periodEndsAt) {
      this.periodEndsAt = now + limits.serviceLogPeriodMs;
      this.linesLeft = limits.serviceLogLines;
    }
    return this.linesLeft === 0;
  }
}

export function shortened(text: string): string {
  return text.length > limits.serviceLogLineLength
    ? `${text.slice(0, limits.serviceLogLineLength)}...`
    : text;
}

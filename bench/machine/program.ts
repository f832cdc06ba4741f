import { type ChildProcess, type Serializable, spawn } from "node:child_process";
import { closeSync, openSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { patienceMs, until } from "./until.ts";

export interface Launch {
  readonly name: string;
  readonly command: string;
  readonly args: readonly string[];
  readonly folder: string;
  readonly takesMessages?: boolean;
}

/** A process that leads a group of its own, so that a signal reaches its children too, and nobody else. */
export class Program {
  readonly name: string;
  readonly ended: Promise<void>;
  private readonly child: ChildProcess;
  private readonly outputFile: string;
  private ending: string | undefined;
  private killed = false;

  constructor({ name, command, args, folder, takesMessages }: Launch) {
    this.name = name;
    // A file and not a pipe, which this process would have to drain while others are measured.
    this.outputFile = join(folder, `${name}.output`);
    const output = openSync(this.outputFile, "w");
    this.child = spawn(command, args, {
      cwd: folder,
      detached: true,
      serialization: "advanced",
      stdio: takesMessages ? ["ignore", output, output, "ipc"] : ["ignore", output, output],
    });
    closeSync(output);
    this.ended = new Promise<string>((resolve) => {
      this.child.on("error", (error) => resolve(error.message));
      this.child.once("exit", (status, signal) => resolve(signal ?? `status ${status}`));
    }).then((ending) => {
      this.signal("SIGKILL");
      this.ending = ending;
    });
  }

  get group(): number | undefined {
    return this.ending === undefined ? this.child.pid : undefined;
  }

  output(): string {
    return readFileSync(this.outputFile, "utf8");
  }

  signal(signal: "SIGKILL" | "SIGSTOP" | "SIGCONT"): void {
    if (this.group === undefined) return;
    try {
      process.kill(-this.group, signal);
    } catch (error) {
      if (!(error instanceof Error && "code" in error && error.code === "ESRCH")) throw error;
    }
  }

  kill(): Promise<void> {
    this.killed = true;
    this.signal("SIGKILL");
    return this.ended;
  }

  /** Throws if it has ended by itself. */
  check(): void {
    if (this.ending !== undefined && !this.killed) throw this.failure();
  }

  printed(text: string): Promise<void> {
    return until(`${this.name} to print "${text}"`, () => {
      this.check();
      return this.output().includes(text);
    });
  }

  async succeeded(): Promise<void> {
    await this.ended;
    if (this.child.exitCode !== 0) throw this.failure();
  }

  /** Sends a message to one of the benchmark's own scripts, and waits for its answer. */
  ask<Answer>(question: Serializable): Promise<Answer> {
    return new Promise((resolve, reject) => {
      setTimeout(() => reject(new Error(`${this.name} did not answer.`)), patienceMs).unref();
      this.ended.then(() => reject(this.failure()));
      this.child.once("message", (answer: Answer) => resolve(answer));
      this.child.send(question, () => {});
    });
  }

  private failure(): Error {
    const lastLines = this.output().trim().split("\n").slice(-12).join("\n");
    return new Error(`${this.name} ended with ${this.ending}.\n${lastLines}`);
  }
}

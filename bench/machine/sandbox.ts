import { mkdtempSync, rmSync } from "node:fs";
import { constants, tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { type Launch, Program } from "./program.ts";

const jiti = fileURLToPath(new URL("../../node_modules/jiti/lib/jiti-cli.mjs", import.meta.url));
const open = new Set<Sandbox>();

/** Owns a temporary folder, and the programs that were started in it. */
export class Sandbox {
  readonly folder = mkdtempSync(join(tmpdir(), "parsimony-bench-"));
  private readonly programs: Program[] = [];

  constructor() {
    open.add(this);
  }

  start(launch: Omit<Launch, "folder">): Program {
    const program = new Program({ ...launch, folder: this.folder });
    this.programs.push(program);
    return program;
  }

  startScript(name: string, script: URL): Program {
    const args = [jiti, fileURLToPath(script)];
    return this.start({ name, command: process.execPath, args, takesMessages: true });
  }

  async close(): Promise<void> {
    await Promise.all(this.programs.map((program) => program.kill()));
    this.closeAtOnce();
  }

  closeAtOnce(): void {
    for (const program of this.programs) program.kill();
    // A process that is still dying may add a file while the folder is emptied.
    rmSync(this.folder, { recursive: true, force: true, maxRetries: 10 });
    open.delete(this);
  }
}

export function closeSandboxesOnExit(): void {
  process.on("exit", () => {
    for (const sandbox of open) sandbox.closeAtOnce();
  });
  for (const signal of ["SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT"] as const) {
    process.on(signal, () => process.exit(128 + constants.signals[signal]));
  }
}

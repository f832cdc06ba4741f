#!/usr/bin/env node
import { exit, exitStatus, reportFailure } from "./exit.js";
import { note } from "./output.js";
import { createProgram } from "./program.js";

process.stdout.on("error", (error: NodeJS.ErrnoException) => {
  // The reader has seen enough, as in `parsimony kv list | head`.
  if (error.code === "EPIPE") process.exit();
  note(`Cannot write the output: ${error.message}`);
  process.exit(exitStatus.refused);
});
// A replica must outlive whatever reads its log.
process.stderr.on("error", () => {});

try {
  await createProgram().parseAsync();
} catch (error) {
  process.exitCode = reportFailure(error);
}
await exit();

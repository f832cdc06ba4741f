import { ensureReady } from "./ensure.js";
import { terminateWithNpm } from "./npm-parent.js";

ensureReady();

const isUnderNpm = process.env.npm_lifecycle_event === "start";

// npm runs scripts in the package's folder, but the user's paths are relative to where they typed.
if (isUnderNpm && process.env.INIT_CWD) process.chdir(process.env.INIT_CWD);
if (isUnderNpm) terminateWithNpm();

process.argv.splice(2, 0, "dev");
await import("../dist/cli/main.js");

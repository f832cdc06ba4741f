import { ensureReady } from "./ensure.js";

ensureReady();

// npm runs scripts in the package's folder, but the user's paths are relative to where they typed.
if (process.env.npm_lifecycle_event === "start" && process.env.INIT_CWD) process.chdir(process.env.INIT_CWD);

// A killed npm cannot pass the signal on, and would leave the cluster running.
const parent = process.ppid;
setInterval(() => process.ppid === parent || process.kill(process.pid, "SIGTERM"), 500).unref();

process.argv.splice(2, 0, "dev");
await import("../dist/cli/main.js");

import { readFileSync } from "node:fs";
import { ensureReady } from "./ensure.js";

ensureReady();

const isUnderNpm = process.env.npm_lifecycle_event === "start";

// npm runs scripts in the package's folder, but the user's paths are relative to where they typed.
if (isUnderNpm && process.env.INIT_CWD) process.chdir(process.env.INIT_CWD);

// A killed npm cannot pass the signal on, and would leave the cluster running.
if (isUnderNpm) {
  const original = ancestry();
  setInterval(() => ancestry() === original || process.kill(process.pid, "SIGTERM"), 500).unref();
}

process.argv.splice(2, 0, "dev");
await import("../dist/cli/main.js");

/** Most shells give their place to this process, but on Debian one stays between it and npm. */
function ancestry() {
  try {
    const parent = readFileSync(`/proc/${process.ppid}/status`, "utf8");
    if (/^Name:\s+(da)?sh$/m.test(parent)) return `${process.ppid} ${/^PPid:.*/m.exec(parent)}`;
  } catch {
    // Only Linux has /proc.
  }
  return `${process.ppid}`;
}

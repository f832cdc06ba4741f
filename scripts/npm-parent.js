import { readFileSync } from "node:fs";

/** A killed npm cannot pass the signal on, and would leave a cluster running. This sends it to ourselves. */
export function terminateWithNpm() {
  const original = ancestry();
  setInterval(() => ancestry() === original || process.kill(process.pid, "SIGTERM"), 500).unref();
}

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

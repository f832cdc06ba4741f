import { readFileSync } from "node:fs";
import { expect } from "vitest";

/** A failure as users should meet it: the right status, a message, and no stack trace. */
export function expectFailure(result, status, message) {
  expect(result.stderr).toMatch(message);
  expect(result.stderr).not.toMatch(/^\s+at |Unexpected failure|node:internal/m);
  expect(result.status).toBe(status);
}

/** The output of a command that must succeed. */
export async function outputOf(running) {
  const { status, stdout, stderr } = await running;
  expect(status, stderr).toBe(0);
  return stdout;
}

export async function jsonOf(running) {
  return JSON.parse(await outputOf(running));
}

/** The commands that the text offers for pasting. */
export function hintsIn(text) {
  return [...text.matchAll(/^ {2}((?:parsimony|\S*node) .*)$/gm)].map(([, command]) => command);
}

/** The replicas that `dev` has listed. */
export function replicasIn(text) {
  const lines = text.matchAll(/^ {2}(r\d+) +(\S+) +pid (\d+)$/gm);
  return [...lines].map(([, name, address, pid]) => ({ name, address, pid: Number(pid) }));
}

export function isRunning(pid) {
  try {
    process.kill(pid, 0);
    // In a container, nothing may be there to collect an orphan that has ended.
    return process.platform !== "linux" || !/^State:\s+Z/m.test(readFileSync(`/proc/${pid}/status`, "utf8"));
  } catch {
    return false;
  }
}

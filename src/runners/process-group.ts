/**
 * A program leads a process group of its own. So Ctrl-C in a terminal does not reach it, and whatever it
 * starts can be ended with it. Windows has no groups, but there Node.js ends its children when it ends.
 */
import { type ChildProcess, spawn } from "node:child_process";

export const hasProcessGroups = process.platform !== "win32";

export function killGroup(leader: ChildProcess): void {
  if (leader.pid === undefined) return;
  try {
    if (hasProcessGroups) process.kill(-leader.pid, "SIGKILL");
    else leader.kill("SIGKILL");
  } catch {
    // Nothing is left of it.
  }
}

/**
 * Starts a shell that kills the group once this process is gone, however it went, for that closes the pipe.
 * The program cannot be left to notice, since a handler may be looping. Returns what dismisses the shell.
 */
export function guardGroup(pid: number, onError: (error: unknown) => void): () => Promise<void> {
  if (!hasProcessGroups) return async () => {};
  try {
    const script = 'read -r line; kill -s KILL -- "-$1"';
    const guardian = spawn("/bin/sh", ["-c", script, "parsimony-guardian", String(pid)], {
      stdio: ["pipe", "ignore", "ignore"],
      detached: true,
    });
    const gone = new Promise<void>((resolve) => guardian.on("error", onError).once("close", () => resolve()));
    return () => {
      if (guardian.pid !== undefined) guardian.kill("SIGKILL");
      return gone;
    };
  } catch (error) {
    onError(error);
    return async () => {};
  }
}

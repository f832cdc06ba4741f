import { spawnSync } from "node:child_process";
import { statfsSync } from "node:fs";
import { availableParallelism, cpus, release, tmpdir, totalmem, type } from "node:os";

const memoryFileSystemType = 0x01021994;

export function describeMachine(): string {
  const parts = [
    `${availableParallelism()} cores (${cpus()[0]?.model.trim()})`,
    `${Math.round(totalmem() / 2 ** 30)} GiB`,
    `${type()} ${release()}`,
    `Node.js ${process.versions.node}`,
  ];
  if (statfsSync(tmpdir()).type === memoryFileSystemType) {
    parts.push("**data in memory, where a sync is free: set TMPDIR to a folder on a disk**");
  }
  return parts.join(", ");
}

/** Undefined if the command is not installed. */
export function versionOf(command: string, args: readonly string[]): string | undefined {
  const { status, stdout, stderr } = spawnSync(command, args, { encoding: "utf8" });
  return status === 0 ? /\d+(\.\d+)*/.exec(stdout + stderr)?.[0] : undefined;
}

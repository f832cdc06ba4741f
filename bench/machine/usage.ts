import { readdirSync, readFileSync } from "node:fs";

/** Linux reports times in hundredths of a second, whatever its own tick. */
const microsecondsPerTick = 10_000;

export interface Usage {
  readonly cpuMicroseconds: number;
  readonly residentMiB: number;
}

export function requireLinux(): void {
  if (process.platform === "linux") return;
  console.error("The benchmark needs Linux, since it reads CPU time and memory from /proc.");
  process.exit(1);
}

/**
 * What each process has used so far, with all its descendants: a replica's services run in process groups
 * of their own. One that has ended has used nothing.
 */
export function usageOf(ids: readonly (number | undefined)[]): Usage[] {
  const processes = readdirSync("/proc")
    .filter((name) => /^\d+$/.test(name))
    .map((id) => ({ id: Number(id), ...parseStat(read(`/proc/${id}/stat`)) }));
  return ids.map((root) => {
    const members = processes.filter(({ id }) => id === root);
    for (const { id } of members) members.push(...processes.filter(({ parent }) => parent === id));
    return {
      cpuMicroseconds: sum(members.map((member) => member.cpuMicroseconds)),
      residentMiB: sum(members.map(({ id }) => parseResidentMiB(read(`/proc/${id}/status`)))),
    };
  });
}

export function parseStat(stat: string): { parent: number; cpuMicroseconds: number } {
  // The command's name, in brackets, may itself hold spaces and brackets.
  const fields = stat.slice(stat.lastIndexOf(")") + 2).split(" ");
  return {
    parent: Number(fields[1]),
    cpuMicroseconds: sum(fields.slice(11, 15).map(Number)) * microsecondsPerTick,
  };
}

export function parseResidentMiB(status: string): number {
  return Number(/^VmRSS:\s+(\d+) kB/m.exec(status)?.[1] ?? 0) / 1024;
}

/** What is resident and belongs to no file, so without the pages of the store's map. */
export function anonymousMiBOf(id: number | undefined): number {
  return Number(/^RssAnon:\s+(\d+) kB/m.exec(read(`/proc/${id}/status`))?.[1]) / 1024;
}

/** The most that was ever resident, of this process alone. */
export function peakMiBOf(id: number | undefined): number {
  return Number(/^VmHWM:\s+(\d+) kB/m.exec(read(`/proc/${id}/status`))?.[1]) / 1024;
}

export function sum(figures: readonly number[]): number {
  return figures.reduce((total, figure) => total + figure, 0);
}

/** A process may end between the listing and the reading. */
function read(path: string): string {
  try {
    return readFileSync(path, "utf8");
  } catch {
    return "";
  }
}

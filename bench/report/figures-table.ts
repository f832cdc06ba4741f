import type { Floor } from "../floor/floor.ts";
import { keyCount } from "../load/keys.ts";
import { longestWarmUpBeforeKillSeconds, medianOf, type Result, type Run, type Turn } from "../results.ts";
import { workloads } from "../workloads.ts";
import { figure, table } from "./format.ts";

const columns: readonly (readonly [string, keyof Turn])[] = [
  ["p50 ms", "p50Ms"],
  ["p99 ms", "p99Ms"],
  ["Servers' CPU µs/call", "serverMicrosecondsPerCall"],
  ["Client's CPU µs/call", "clientMicrosecondsPerCall"],
  ["MiB per replica", "residentMiB"],
];

export function figuresMarkdown(run: Run): string {
  const notes = [...new Set(run.results.flatMap(notesOf))];
  const systemOf = (result: Result): string =>
    (run.systems.find(({ name }) => name === result.system)?.title ?? result.system) +
    (result.fault === "none" ? "" : `, first leader ${result.fault}`) +
    notesOf(result)
      .map((note) => ` (${notes.indexOf(note) + 1})`)
      .join("");
  const rates = run.results
    .filter((result) => !isOutage(result))
    .map((result) => [
      workloadOf(result)?.title ?? result.workload,
      systemOf(result),
      ...spread(result, "callsPerSecond"),
      ...columns.map(([, name]) => figure(medianOf(result, name))),
    ]);
  const outages = run.results
    .filter(isOutage)
    .map((result) => [systemOf(result), ...spread(result, "longestGapMs")]);

  const sections = [
    "## Figures",
    method(run),
    rates.length > 0 &&
      table(["Work", "System", "Calls/s", "Range", ...columns.map(([title]) => title)], rates),
    outages.length > 0 && table(["Leader killed, puts one at a time", "Longest gap ms", "Range"], outages),
    notes.map((note, index) => `${index + 1}. ${note}`).join("\n"),
    run.floor && floorTable(run.floor),
    run.systems
      .map(({ title, method, skipped }) => `- **${title}.** ${skipped ? `Skipped: ${skipped}.` : method}`)
      .join("\n"),
  ];
  return `${sections.filter(Boolean).join("\n\n")}\n`;
}

function workloadOf(result: Result) {
  return workloads.find(({ name }) => name === result.workload);
}

function isOutage(result: Result): boolean {
  return workloadOf(result)?.kind === "outage";
}

function notesOf({ notes, failure }: Result): readonly string[] {
  return failure ? [...notes, failure.split("\n")[0] ?? ""] : notes;
}

function spread(result: Result, name: keyof Turn): string[] {
  if (result.failure) return ["failed", "–"];
  const figures = result.turns.map((turn) => turn[name]);
  return [figure(medianOf(result, name)), `${figure(Math.min(...figures))}–${figure(Math.max(...figures))}`];
}

function method({ machine, timing }: Run): string {
  return (
    `${machine}. Servers and clients share the machine, and all clients of a system share a process. ` +
    `Each figure is the median of ${timing.turns} × ${timing.turnSeconds} s, taken in alternation on clusters ` +
    `that are new for each workload and each kill, after ${timing.warmUpSeconds} s of warm-up ` +
    `(${timing.javaWarmUpSeconds} s for Java, and at most ${longestWarmUpBeforeKillSeconds} s before a kill). Calls go to ${keyCount.toLocaleString("en")} keys at random, and values have ` +
    "100 B unless stated. The servers' CPU is their sum; memory is the largest resident size among them."
  );
}

function floorTable(floor: Floor): string {
  return table(
    ["The machine's floor", "µs"],
    [
      ["TLS round trip of 100 B between two processes", figure(floor.roundTripMicroseconds)],
      ["Appending 4 KiB, and `fdatasync`", figure(floor.syncMicroseconds)],
      ["Ed25519, sign", figure(floor.signMicroseconds)],
      ["Ed25519, verify", figure(floor.verifyMicroseconds)],
    ],
  );
}

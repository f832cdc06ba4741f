import { sum } from "../machine/usage.ts";
import { figure, table } from "../report/format.ts";
import { medianOf, type Result } from "../results.ts";
import { median } from "../statistics.ts";
import { bankEntrants } from "./bank.ts";
import type { ComputeResult } from "./compute.ts";
import type { Mode } from "./compute-cluster.ts";

/** The most that the committee may spend, as a share of `all`. The limits are 2/4 and 3/7. */
export const cpuTargets = [
  { replicas: 4, bound: 0.55 },
  { replicas: 7, bound: 0.48 },
] as const;

const rateTargets = [
  { base: "all", baseTitle: "`all`", bound: 0.8 },
  { base: "kv", baseTitle: "`kv`", bound: 1 / 3 },
] as const;

const modeTitles: Record<Mode, string> = {
  all: "all",
  committee: "committee",
  replaced: "committee, after a liar was replaced",
};

export function computeTable(results: readonly ComputeResult[]): string {
  const rows = results.map((result) => {
    const { replicas, mode, turns } = result;
    const ofEach = Array.from({ length: replicas }, (_, index) =>
      median(turns.map(({ cpuMsPerCall }) => cpuMsPerCall[index] ?? Number.NaN)),
    );
    return [
      String(replicas),
      modeTitles[mode],
      figure(median(totalsOf(result))),
      range(totalsOf(result)),
      ofEach.map(Math.round).join(", "),
      figure(median(turns.map(({ callsPerSecond }) => callsPerSecond))),
    ];
  });
  return table(["n", "Execution", "Replicas' CPU ms/call", "Range", "Of each replica", "Calls/s"], rows);
}

export function bankTable(results: readonly Result[]): string {
  const rows = results.map((result) => [
    bankEntrants.find(({ name }) => name === result.system)?.title ?? result.system,
    result.failure ? "**failed**" : figure(medianOf(result, "callsPerSecond")),
    range(result.turns.map(({ callsPerSecond }) => callsPerSecond)),
    ...(["p50Ms", "p99Ms", "serverMicrosecondsPerCall", "clientMicrosecondsPerCall"] as const).map((name) =>
      figure(medianOf(result, name)),
    ),
  ]);
  const heading = [
    "Work",
    "Calls/s",
    "Range",
    "p50 ms",
    "p99 ms",
    "Replicas' CPU µs/call",
    "Client's CPU µs/call",
  ];
  return table(heading, rows);
}

export function targetsTable(compute: readonly ComputeResult[], bank: readonly Result[]): string {
  const cpuOf = (replicas: number, mode: Mode): number =>
    median(
      compute.filter((result) => result.replicas === replicas && result.mode === mode).flatMap(totalsOf),
    );
  const rateOf = (name: string): number => {
    const result = bank.find(({ system }) => system === name);
    return result ? medianOf(result, "callsPerSecond") : Number.NaN;
  };
  const cpuRows = cpuTargets.flatMap(({ replicas, bound }) =>
    (["committee", "replaced"] as const).map((mode) => [
      `Fractal, CPU ms/call, n = ${replicas}${mode === "replaced" ? ", after a liar was replaced" : ""}`,
      `≤ ${bound}× \`all\``,
      ...verdict(cpuOf(replicas, mode), cpuOf(replicas, "all"), (ratio) => ratio <= bound),
    ]),
  );
  const rateRows = rateTargets.map(({ base, baseTitle, bound }) => [
    "Bank, transfers/s, 256 in flight",
    `≥ ${figure(bound)}× ${baseTitle}`,
    ...verdict(rateOf("committee"), rateOf(base), (ratio) => ratio >= bound),
  ]);
  return table(
    ["Work", "Target", "Committee", "Compared with", "Ratio", "Result"],
    [...cpuRows, ...rateRows],
  );
}

function verdict(ours: number, base: number, isMet: (ratio: number) => boolean): string[] {
  const ratio = ours / base;
  if (!Number.isFinite(ratio)) return ["–", "–", "–", "not measured"];
  return [figure(ours), figure(base), `${figure(ratio)}×`, isMet(ratio) ? "met" : "**missed**"];
}

function totalsOf({ turns }: ComputeResult): number[] {
  return turns.map(({ cpuMsPerCall }) => sum(cpuMsPerCall));
}

function range(figures: readonly number[]): string {
  return figures.length > 0 ? `${figure(Math.min(...figures))}–${figure(Math.max(...figures))}` : "–";
}

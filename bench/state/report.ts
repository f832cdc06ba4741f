import { figure, table } from "../report/format.ts";
import type { Stretch } from "./overwrites.ts";
import { type Figure, figureOf, type SizeResult } from "./sizes.ts";

const MiB = 2 ** 20;
const count = (value: number): string => value.toLocaleString("en");

const rows: readonly (readonly [name: Figure, title: string, unit?: number])[] = [
  ["putsPerSecond", "Puts/s"],
  ["putsPerSecondWithout", "Puts/s without checkpoints"],
  ["p99Ms", "p99 ms"],
  ["p99WithoutMs", "p99 ms without checkpoints"],
  ["loneP99Ms", "p99 ms, one put at a time"],
  ["loneP99WithoutMs", "p99 ms, one put at a time, without checkpoints"],
  ["heapMiB", "Heap MiB"],
  ["anonymousMiB", "Anonymous memory MiB"],
  ["diskMiB", "Disk MiB"],
  ["restartSeconds", "Restart s"],
  ["transferSeconds", "Full transfer s"],
  ["transferBytes", "Full transfer MiB", MiB],
  ["missedBytes", "Fetched after missing 1% MiB", MiB],
];

export function sizesTable(results: readonly SizeResult[]): string {
  const cell = (result: SizeResult, name: Figure, unit: number): string => {
    const samples = (result.samples[name] ?? []).map((sample) => sample / unit);
    const range = ` (${figure(Math.min(...samples))}–${figure(Math.max(...samples))})`;
    return figure(figureOf(result, name) / unit) + (samples.length > 1 ? range : "");
  };
  return table(
    ["Keys", ...results.map(({ keys }) => count(keys))],
    [
      ["Keys and values MiB", ...results.map(({ stateBytes }) => figure(stateBytes / MiB))],
      ...rows
        .filter(([name]) => results.some(({ samples }) => samples[name]))
        .map(([name, title, unit = 1]) => [title, ...results.map((result) => cell(result, name, unit))]),
    ],
  );
}

export function overwritesTable(stretches: readonly Stretch[]): string {
  return table(
    ["Overwrites", "Disk MiB", "Anonymous memory MiB", "Heap MiB"],
    stretches.map(({ overwrites, diskMiB, anonymousMiB, heapMiB }) => [
      count(overwrites),
      ...[diskMiB, anonymousMiB, heapMiB].map(figure),
    ]),
  );
}

export function targetsTable(results: readonly SizeResult[], stretches: readonly Stretch[]): string {
  const [smaller, larger] = results.length > 1 ? [results[0], results.at(-1)] : [];
  const growth = (name: Figure): number => figureOf(larger, name) / figureOf(smaller, name);
  const growthPerKey = (name: Figure): number => (growth(name) * (smaller?.keys ?? 0)) / (larger?.keys ?? 0);
  const half = stretches.length / 2;
  const drift = (name: keyof Stretch): number => {
    const peak = (some: readonly Stretch[]): number => Math.max(...some.map((stretch) => stretch[name]));
    return peak(stretches.slice(half)) / peak(stretches.slice(0, half));
  };
  return table(
    ["Figure", "Target", "Ratio", "Result"],
    [
      verdict("Put rate, larger to smaller", growth("putsPerSecond"), "≥", 0.6),
      verdict("Heap, larger to smaller", growth("heapMiB"), "≤", 1.5),
      verdict("Restart time, larger to smaller", growth("restartSeconds"), "≤", 1.5),
      verdict("Full transfer, time per key, larger to smaller", growthPerKey("transferSeconds"), "≤", 1.5),
      verdict("Full transfer, bytes per key, larger to smaller", growthPerKey("transferBytes"), "≤", 1.1),
      ...results.map((result) => {
        const share = figureOf(result, "missedBytes") / result.stateBytes;
        return verdict(
          `Fetched after missing 1% of ${count(result.keys)} keys, to the state`,
          share,
          "<",
          0.1,
        );
      }),
      ...results.map((result) => {
        const rise = figureOf(result, "p99Ms") / figureOf(result, "p99WithoutMs");
        return verdict(`p99 with checkpoints to without, ${count(result.keys)} keys`, rise, "<", 2);
      }),
      ...results.map((result) => {
        const rise = figureOf(result, "loneP99Ms") / figureOf(result, "loneP99WithoutMs");
        return verdict(`The same, one put at a time, ${count(result.keys)} keys`, rise, "<", 2);
      }),
      verdict("Overwrites, disk, second half to first", drift("diskMiB"), "≤", 1.2),
      verdict("Overwrites, anonymous memory, second half to first", drift("anonymousMiB"), "≤", 1.2),
      verdict("Overwrites, heap, second half to first", drift("heapMiB"), "≤", 1.2),
    ],
  );
}

function verdict(title: string, ratio: number, relation: "≥" | "≤" | "<", bound: number): string[] {
  const goal = [title, `${relation} ${bound}×`];
  if (!Number.isFinite(ratio)) return [...goal, "–", "not measured"];
  const isMet = { "≥": ratio >= bound, "≤": ratio <= bound, "<": ratio < bound }[relation];
  return [...goal, `${figure(ratio)}×`, isMet ? "met" : "**missed**"];
}

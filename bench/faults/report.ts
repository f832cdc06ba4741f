import { figure, table } from "../report/format.ts";
import { median } from "../statistics.ts";
import type { Comparison } from "./comparison.ts";

const leastRateUnderMode = 1 / 2;
const mostMemoryUnderMode = 2;
const leastRateUnderFlood = 1 / 3;

export function modesTable(comparisons: readonly Comparison[]): string {
  const heading = [
    "Mode",
    "Calls/s",
    "Fault-free",
    "Rate, ≥ 0.5×",
    "MiB",
    "Memory, ≤ 2×",
    "Last leader",
    "Result",
  ];
  const rows = comparisons.map((comparison) => {
    const { title, faulty } = comparison;
    const { rate, memory, cells } = ratiosOf(comparison);
    const met = rate >= leastRateUnderMode && memory <= mostMemoryUnderMode;
    return [title, ...cells, faulty.leadership ?? "–", verdict(comparison, met)];
  });
  return table(heading, rows);
}

export function floodsTable(comparisons: readonly Comparison[]): string {
  const heading = [
    "Flood",
    "Polite calls/s",
    "Alone",
    "Rate, ≥ 0.333×",
    "MiB",
    "Memory",
    "Flood MiB/s",
    "Result",
  ];
  const rows = comparisons.map((comparison) => {
    const { title, faulty } = comparison;
    const { rate, cells } = ratiosOf(comparison);
    const sent = figure(median(faulty.floodMiBPerSecond ?? []));
    return [title, ...cells, sent, verdict(comparison, rate >= leastRateUnderFlood)];
  });
  return table(heading, rows);
}

/** The machine's speed drifts, so each turn is divided by the fault-free one of its own round. */
function ratiosOf({ faulty, faultFree }: Comparison): { rate: number; memory: number; cells: string[] } {
  const rates = faulty.callsPerSecond.map(
    (rate, round) => rate / (faultFree.callsPerSecond[round] ?? Number.NaN),
  );
  const rate = median(rates);
  const memory = (faulty.peakMiB ?? Number.NaN) / (faultFree.peakMiB ?? Number.NaN);
  const range = rates.length > 1 ? ` (${figure(Math.min(...rates))}–${figure(Math.max(...rates))})` : "";
  const cells = [
    figure(median(faulty.callsPerSecond)),
    figure(median(faultFree.callsPerSecond)),
    times(rate) + range,
    figure(faulty.peakMiB ?? Number.NaN),
    times(memory),
  ];
  return { rate, memory, cells };
}

function times(ratio: number): string {
  return Number.isFinite(ratio) ? `${figure(ratio)}×` : "–";
}

function verdict({ faulty, faultFree }: Comparison, met: boolean): string {
  if (faulty.failure || faultFree.failure) return "**failed**";
  return met ? "met" : "**missed**";
}

import { expect, test } from "vitest";
import { figuresMarkdown } from "../../bench/report/figures-table.ts";
import { logAxis } from "../../bench/report/log-axis.ts";
import { plot } from "../../bench/report/plot.ts";
import { targetsMarkdown } from "../../bench/report/targets-table.ts";

function result(system, workload, figure, values, more) {
  const turns = values.map((value) => ({ [figure]: value }));
  return { system, workload, fault: "none", notes: [], turns, ...more };
}

const rates = (system, workload, values, more) => result(system, workload, "callsPerSecond", values, more);

function runOf(...results) {
  const systems = [
    { name: "parsimony", title: "Parsimony" },
    { name: "bft-smart-durable", title: "Durable", skipped: "it is absent" },
  ];
  return { machine: "A machine", timing: {}, systems, results };
}

test("a target compares medians, in its own direction", () => {
  const text = targetsMarkdown(
    runOf(
      rates("parsimony", "puts-256", [9000, 1, 2000]),
      rates("etcd", "puts-256", [1000]),
      result("parsimony", "puts-1", "p50Ms", [2]),
      result("etcd", "puts-1", "p50Ms", [1]),
      rates("parsimony", "degraded", [100]),
      rates("parsimony", "degraded", [80], { fault: "frozen" }),
    ),
  );
  expect(text).toContain("| ≥ 2× etcd | 2,000 | 1,000 | 2× | met |");
  expect(text).toContain("| ≤ 1.5× etcd | 2 | 1 | 2× | **missed** |");
  expect(text).toMatch(/frozen .* 0\.8× \| \*\*missed/);
  expect(text).toMatch(/dead .* not measured/);
});

test("BFT-SMaRt is credited with the better of its two stand-ins for one busy client", () => {
  const run = runOf(
    rates("parsimony", "puts-256", [9000]),
    rates("bft-smart", "puts-256", [1000]),
    rates("bft-smart", "clients-64", [3000]),
  );
  expect(targetsMarkdown(run)).toContain("| 9,000 | 3,000 | 3× | **missed** |");
});

test("a peer that failed or is absent is reported so, and is never beaten", () => {
  const run = runOf(
    rates("parsimony", "puts-256", [9000]),
    rates("etcd", "puts-256", [], { failure: "It ended." }),
  );
  expect(targetsMarkdown(run)).not.toContain("| met |");
  expect(figuresMarkdown(run)).toContain("| etcd (1) | failed |");
  expect(figuresMarkdown(run)).toContain("1. It ended.");
  expect(figuresMarkdown(run)).toContain("Skipped: it is absent.");
});

test("an axis encloses its values, and gives each decade the same length", () => {
  const axis = logAxis([1.5, 80], 400, 0);
  expect(axis.ticks).toEqual([1, 2, 5, 10, 20, 50, 100]);
  expect([1, 10, 100].map(axis.position)).toEqual([400, 200, 0]);
});

test("the plot draws a line for each system that has points", () => {
  const point = (callsPerSecond, latencyMs) => ({ label: "1", callsPerSecond, latencyMs });
  const drawing = plot([
    { title: "A & <B>", points: [point(100, 1), point(10_000, 20), point(0, Number.NaN)] },
    { title: "Absent", points: [] },
  ]);
  const [[, line], ...others] = drawing.matchAll(/<polyline points="([^"]*)"/g);
  const [left, low, right, high, ...rest] = line.split(/[ ,]/).map(Number);
  expect([...others, ...rest]).toEqual([]);
  expect(right).toBeGreaterThan(left);
  expect(high).toBeLessThan(low);
  expect(drawing).toContain("A &amp; &lt;B>");
  expect(drawing).not.toMatch(/NaN|Infinity|Absent/);
  expect(plot([{ title: "Absent", points: [] }])).toBeUndefined();
});

import { afterAll, expect, test } from "vitest";
import { targetsTable } from "../../bench/state/report.ts";
import { root, Sandbox } from "../support/processes.js";

const sandbox = new Sandbox();
afterAll(() => sandbox.cleanup());

const verdictsIn = (table) =>
  table
    .split("\n")
    .filter((row) => row.startsWith("|"))
    .slice(2)
    .map((row) => row.split(/ ?\| ?/).slice(-3, -1));

test("each target is judged on medians, and only if it was measured", () => {
  const smaller = { putsPerSecond: [10, 1000, 2000], heapMiB: [20], transferSeconds: [1], missedBytes: [99] };
  const larger = { putsPerSecond: [590], heapMiB: [30], transferSeconds: [16], missedBytes: [1000] };
  const table = targetsTable(
    [
      { keys: 10, stateBytes: 1000, samples: { ...smaller, p99Ms: [19], p99WithoutMs: [10] } },
      { keys: 100, stateBytes: 10_000, samples: { ...larger, p99Ms: [20], p99WithoutMs: [10] } },
    ],
    [50, 100, 150, 200].map((diskMiB) => ({ diskMiB, anonymousMiB: 80, heapMiB: 20 })),
  );
  expect(verdictsIn(table)).toEqual([
    ["0.59×", "**missed**"],
    ["1.5×", "met"],
    ["–", "not measured"],
    ["1.6×", "**missed**"],
    ["–", "not measured"],
    ["0.099×", "met"],
    ["0.1×", "**missed**"],
    ["1.9×", "met"],
    ["2×", "**missed**"],
    ["–", "not measured"],
    ["–", "not measured"],
    ["2×", "**missed**"],
    ["1×", "met"],
    ["1×", "met"],
  ]);
});

test.runIf(process.platform === "linux")("a tiny run measures every figure", async () => {
  const options = ["--quick", "--keys", "200,400", "--overwrites", "5000"];
  const run = sandbox.spawn("npm", ["run", "--silent", "bench:state", "--", ...options], { cwd: root });
  const { status, stdout, stderr } = await run.ended;
  expect(status, stderr).toBe(0);
  const verdicts = verdictsIn(stdout.split("### Targets")[1]);
  expect(verdicts).toHaveLength(14);
  expect(verdicts.filter(([, result]) => result === "not measured")).toEqual([]);
});

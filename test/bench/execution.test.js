import { afterAll, expect, test } from "vitest";
import { targetsTable } from "../../bench/execution/report.ts";
import { usageOf } from "../../bench/machine/usage.ts";
import { startParentOfBusyChild } from "../support/busy-child.js";
import { Sandbox } from "../support/processes.js";

const sandbox = new Sandbox();
afterAll(() => sandbox.cleanup());

const compute = (replicas, mode, ...totals) => ({
  replicas,
  mode,
  turns: totals.map((total) => ({ cpuMsPerCall: Array(replicas).fill(total / replicas) })),
});
const bank = (system, ...rates) => ({ system, turns: rates.map((callsPerSecond) => ({ callsPerSecond })) });

test("each target is judged on medians, and only if both sides were measured", () => {
  const table = targetsTable(
    [
      compute(4, "all", 100, 400, 900),
      compute(4, "committee", 216, 800, 200),
      compute(4, "replaced", 224),
      compute(7, "all", 700),
      compute(7, "committee", 350),
    ],
    [bank("committee", 900, 10, 1000), bank("all", 1000), bank("kv", 3000)],
  );
  const verdicts = table.split("\n").map((row) => row.split(/ ?\| ?/).slice(-3, -1));
  expect(verdicts.slice(2)).toEqual([
    ["0.54×", "met"],
    ["0.56×", "**missed**"],
    ["0.5×", "**missed**"],
    ["–", "not measured"],
    ["0.9×", "met"],
    ["0.3×", "**missed**"],
  ]);
});

test.runIf(process.platform === "linux")(
  "a server's CPU includes that of a child in another group",
  async () => {
    const server = await startParentOfBusyChild(sandbox, 0.3);
    expect(usageOf([server.pid])[0].cpuMicroseconds).toBeGreaterThan(280_000);
  },
);

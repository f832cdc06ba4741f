import { afterAll, expect, test } from "vitest";
import { floodsTable, modesTable } from "../../bench/faults/report.ts";
import { root, Sandbox } from "../support/processes.js";

const sandbox = new Sandbox();
afterAll(() => sandbox.cleanup());

const rowsIn = (text) =>
  text
    .split("\n")
    .filter((row) => /^\| (?!Mode|Flood|---)/.test(row))
    .map((row) => row.split(/ ?\| ?/).slice(1, -1));

const comparison = (callsPerSecond, peakMiB, failure) => ({
  title: "a fault",
  faulty: { callsPerSecond, peakMiB, failure, floodMiBPerSecond: [] },
  faultFree: { callsPerSecond: [100, 1000, 400], peakMiB: 100 },
});

test("a mode is judged by the median of each round's ratio, and by memory", () => {
  const table = modesTable([
    comparison([50, 100, 400], 200),
    comparison([49, 490, 400], 100),
    comparison([100, 1000, 400], 201),
    comparison([100], undefined, "r2 ended"),
  ]);
  expect(rowsIn(table).map((row) => [row[3], row[5], row[7]])).toEqual([
    ["0.5× (0.1–1)", "2×", "met"],
    ["0.49× (0.49–1)", "1×", "**missed**"],
    ["1× (1–1)", "2.01×", "**missed**"],
    ["1×", "–", "**failed**"],
  ]);
});

test("a flood must leave the polite client a third of its rate", () => {
  const table = floodsTable([comparison([34], 100), comparison([33], 100)]);
  expect(rowsIn(table).map((row) => row.at(-1))).toEqual(["met", "**missed**"]);
});

test.runIf(process.platform === "linux")(
  "a tiny run measures a mode in both places, and a flood",
  async () => {
    const options = "--modes mute --floods tiny --load kv --turns 1 --duration 0.5 --warm-up 0.1".split(" ");
    const run = sandbox.spawn("npm", ["run", "--silent", "bench:faults", "--", ...options], { cwd: root });
    const { status, stdout, stderr } = await run.ended;
    expect(status, stderr).toBe(0);
    const rows = rowsIn(stdout);
    expect(rows.map(([title]) => title)).toEqual([
      "`mute`, leader",
      "`mute`, follower",
      "One put to an envelope",
    ]);
    for (const row of rows) expect(row[5], stdout).toMatch(/^[\d.]+×$/);
    expect(rows[0][6]).toMatch(/^r[123], epoch [1-9]/);
    expect(Number(rows[2][6])).toBeGreaterThan(0);
  },
);

import { expect, test } from "vitest";
import { median, percentile, summarise } from "../../bench/statistics.ts";

const window = { fromMs: 1000, toMs: 2000 };
const endingAt = (...endedAtMs) => ({ endedAtMs, latencyMs: endedAtMs.map(() => 1) });

test("the median orders by value, and lies between the middle two", () => {
  expect(median([100, 9, 20])).toBe(20);
  expect(median([4, 1, 3, 2])).toBe(2.5);
  expect(median([])).toBeNaN();
});

test("a percentile is the sample of the nearest rank", () => {
  const samples = Array.from({ length: 200 }, (_, index) => index + 1);
  expect([50, 99, 100].map((percent) => percentile(samples, percent))).toEqual([100, 198, 200]);
  expect(percentile([7], 99)).toBe(7);
});

test("only calls that end inside the window are counted and timed", () => {
  const calls = { endedAtMs: [999, 1000, 1400, 1999, 2000], latencyMs: [500, 30, 10, 20, 500] };
  expect(summarise(calls, window)).toEqual({ calls: 3, p50Ms: 20, p99Ms: 30, longestGapMs: 599 });
});

test("an outage that outlasts the window counts in full, and a pause before it does not", () => {
  expect(summarise(endingAt(1, 1010, 5010, 99_000), window).longestGapMs).toBe(4000);
  expect(summarise(endingAt(1, 5000), window)).toMatchObject({ calls: 0, longestGapMs: 4000 });
});

test("silence until the window's end is a gap", () => {
  expect(summarise(endingAt(1100), window).longestGapMs).toBe(900);
});

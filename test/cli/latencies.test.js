import { expect, test } from "vitest";
import { Latencies } from "../../dist/cli/bench/latencies.js";

test("percentiles are within half a percent, and the longest wait is exact", () => {
  const latencies = new Latencies();
  for (let ms = 0; ms < 1000; ms++) latencies.record(ms);
  expect(latencies.percentileMs(50) / 499).toBeCloseTo(1, 2);
  expect(latencies.percentileMs(99) / 989).toBeCloseTo(1, 2);
  expect(latencies.longestMs).toBe(999);
});

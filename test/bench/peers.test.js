import { appendFileSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { withoutTimeBefore } from "../../bench/load/java-load.ts";
import { LatencyFile } from "../../bench/load/latency-file.ts";
import { parseResidentMiB, parseStat } from "../../bench/machine/usage.ts";
import { withSettings } from "../../bench/systems/bft-smart-settings.ts";

function latencyFile() {
  const folder = mkdtempSync(join(tmpdir(), "parsimony-test-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const path = join(folder, "latencies.txt");
  const file = new LatencyFile(path);
  return {
    append: (text) => appendFileSync(path, text),
    read() {
      const calls = { endedAtMs: [], latencyMs: [] };
      file.readInto(calls);
      return calls;
    },
  };
}

test("each of BFT-SMaRt's calls is read once, when its line is whole", () => {
  const { append, read } = latencyFile();
  expect(read().endedAtMs).toEqual([]);
  append("1001\t1700000000000\t2500000\n1002\t1700000000003\t40");
  expect(read()).toEqual({ endedAtMs: [1_700_000_000_000], latencyMs: [2.5] });
  append("00000\n");
  expect(read()).toEqual({ endedAtMs: [1_700_000_000_003], latencyMs: [4] });
  expect(read().endedAtMs).toEqual([]);
});

test("a line of another format is an error, and not a figure", () => {
  const { append, read } = latencyFile();
  append("M: 2500000\n");
  expect(read).toThrow("Is it version 2.0?");
});

test("the time for which a client was suspended is not latency", () => {
  const calls = { endedAtMs: [60_400, 60_500], latencyMs: [60_000, 20] };
  expect(withoutTimeBefore(60_000, calls).latencyMs).toEqual([400, 20]);
});

test("a setting replaces its own line, and one that the file lacks is refused", () => {
  const file = "#a.log = old\na.log = false\na.log_to_disk=false";
  expect(withSettings(file, { "a.log": true })).toBe("#a.log = old\na.log = true\na.log_to_disk=false");
  expect(() => withSettings(file, { "a.sync": true })).toThrow("has no a.sync");
});

test("a process's parent, CPU time and memory are read whatever its name", () => {
  const stat = "71 (a) b (c) S 1 70 70 0 -1 4194304 9 0 0 0 120 30 2 1 20 0 11 0 500 1000 250";
  expect(parseStat(stat)).toEqual({ parent: 1, cpuMicroseconds: 1_530_000 });
  expect(parseResidentMiB("VmHWM:\t  999999 kB\nVmRSS:\t   51200 kB\n")).toBe(50);
});

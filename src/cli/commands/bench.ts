import { randomBytes } from "node:crypto";
import { Command, Option } from "commander";
import type { Kv } from "../../client/kv.js";
import { messageOf } from "../../errors.js";
import { limits } from "../../limits.js";
import { type Measurement, measure, rounded } from "../bench/load.js";
import { type ConnectionOptions, withClient, withConnectionOptions } from "../connection.js";
import { examples } from "../help.js";
import { interruption } from "../interruption.js";
import { commaSeparated, positiveNumber, wholeNumber } from "../options.js";
import { note, print, printJson } from "../output.js";
import { table } from "../table.js";

interface BenchOptions extends ConnectionOptions {
  readonly inFlight?: readonly number[];
  readonly valueSize: number;
  readonly duration: number;
  readonly warmUp: number;
  readonly keys: number;
}

const defaultInFlight = [1, 256];

export function benchCommand(): Command {
  const inFlight = new Option(
    "--in-flight <counts>",
    `calls in flight, with a run for each count (default: ${defaultInFlight})`,
  );
  return withConnectionOptions(new Command("bench"))
    .description(
      "Load a running cluster with puts, under keys of its own that it deletes afterwards. " +
        "Kill the leader meanwhile, and the longest wait shows the outage.",
    )
    .summary("measure the rate and latency of puts")
    .addOption(inFlight.argParser(commaSeparated(wholeNumber(1, 100_000))))
    .option("--value-size <bytes>", "the size of each value", wholeNumber(0, limits.valueBytes), 100)
    .option("--duration <seconds>", "how long each run is measured", positiveNumber, 5)
    .option("--warm-up <seconds>", "unmeasured load before each run", parseWarmUp, 2)
    .option("--keys <count>", "how many keys are written in turn", wholeNumber(1, 1_000_000), 1000)
    .option("--json", "print the figures as JSON")
    .addHelpText("after", examples("bench", "bench --in-flight 64 --value-size 4096 --duration 10"))
    .action(bench);
}

function parseWarmUp(text: string): number {
  return text === "0" ? 0 : positiveNumber(text);
}

function bench(options: BenchOptions): Promise<void> {
  const prefix = `bench-${randomBytes(8).toString("base64url")}/`;
  const keys = Array.from({ length: options.keys }, (_, index) => `${prefix}${index}`);
  const value = "x".repeat(options.valueSize);

  return withClient(options, async ({ kv }) => {
    // A cluster that is down, or refuses the key, is found before there is anything to clean up.
    await kv.get(prefix);
    const signal = interruption();
    signal.addEventListener("abort", () => note("Stopping, and deleting the keys."));
    const runs: Measurement[] = [];
    try {
      for (const inFlight of options.inFlight ?? defaultInFlight) {
        const load = { keys, value, inFlight, signal };
        if (options.warmUp > 0 && !signal.aborted) await measure(kv, { ...load, seconds: options.warmUp });
        if (signal.aborted) break;
        note(`Measuring ${inFlight} in flight for ${options.duration} s.`);
        runs.push(await measure(kv, { ...load, seconds: options.duration }));
      }
      report(runs, options);
    } finally {
      await deleteKeys(kv, keys).catch((error) =>
        note(`The keys under ${prefix} may remain: ${messageOf(error)}`),
      );
    }
  });
}

async function deleteKeys(kv: Kv, keys: readonly string[]): Promise<void> {
  for (let first = 0; first < keys.length; first += limits.envelopeCalls) {
    await Promise.all(keys.slice(first, first + limits.envelopeCalls).map((key) => kv.delete(key)));
  }
}

function report(runs: readonly Measurement[], { json, valueSize, keys }: BenchOptions): void {
  const [first, ...later] = runs;
  const last = later.at(-1);
  const ratio = first && last ? rounded(last.callsPerSecond / first.callsPerSecond) : null;
  if (json) return printJson({ valueSize, keys, runs, ratio });
  const rows = runs.map(({ inFlight, callsPerSecond, p50Ms, p99Ms, longestMs }) => [
    String(inFlight),
    callsPerSecond.toFixed(callsPerSecond < 10 ? 1 : 0),
    ...[p50Ms, p99Ms, longestMs].map((ms) => `${ms.toFixed(2)} ms`),
  ]);
  print(
    `Puts of ${valueSize} bytes over ${keys} keys:`,
    "",
    ...table([["IN FLIGHT", "PUTS/S", "P50", "P99", "LONGEST WAIT"], ...rows]),
  );
  if (first && last) {
    print("", `${last.inFlight} in flight reach ${ratio?.toFixed(1)} times the rate of ${first.inFlight}.`);
  }
}

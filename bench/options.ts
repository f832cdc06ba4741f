import { resolve } from "node:path";
import { Command, InvalidArgumentError } from "commander";
import { durableName, etcdName, parsimonyName, shippedName } from "./systems/system.ts";
import { workloads } from "./workloads.ts";

export interface Options {
  readonly systems: readonly string[];
  readonly workloads?: readonly string[];
  readonly lanes?: readonly string[];
  readonly turns: number;
  readonly duration: number;
  readonly warmUp: number;
  readonly javaWarmUp: number;
  readonly out?: string;
}

export const floorName = "floor";

const systemNames = [parsimonyName, etcdName, shippedName, durableName];
const workloadTitles = [
  ...workloads,
  { name: floorName, title: "The machine's round trip, sync and signature" },
];

const help = `
Workloads:
${workloadTitles.map(({ name, title }) => `  ${name.padEnd(12)}${title}`).join("\n")}

Each start of BFT-SMaRt costs a minute's warm-up, so by default its reads and its outage are measured only as shipped.
Those named with --workloads run on every chosen system, but "degraded" on Parsimony alone.

It needs Linux. Data goes to TMPDIR, which should be on a disk. A peer that is absent is skipped:
  etcd        needs "etcd" on the PATH, from Debian's etcd-server.
  BFT-SMaRt   needs "java" on the PATH, and BFT_SMART_HOME naming a built copy of version 2.0
              (github.com/bft-smart/library). That folder is only read, and must hold:
                lib/      its jar, with the classes of bftsmart.demo.microbenchmarks, and the jars
                          of Netty, Bouncy Castle, Commons Codec, SLF4J and Logback
                config/   as shipped, with system.config, java.security, logback.xml and the keys

Examples:
  npm run bench -- --out results
  npm run bench -- --systems parsimony --lanes signed,mac --workloads puts-1,puts-256 --duration 1`;

export function parseOptions(): Options {
  const workloadNames = workloadTitles.map(({ name }) => name);
  return new Command("npm run bench --")
    .description("Compare Parsimony with etcd and BFT-SMaRt on this machine. It takes about 25 minutes.")
    .option("--systems <names>", "with commas between", someOf(systemNames), systemNames)
    .option("--workloads <names>", "with commas between (default: all)", someOf(workloadNames))
    .option("--lanes <names>", "run Parsimony once for each", someOf(["signed", "short", "mac", "async"]))
    .option("--turns <count>", "turns, or kills, of which the median is taken", count, 3)
    .option("--duration <seconds>", "of one turn", secondsFrom(0.1), 3)
    .option("--warm-up <seconds>", "of Parsimony and etcd", secondsFrom(0), 20)
    .option("--java-warm-up <seconds>", "of BFT-SMaRt", secondsFrom(0), 60)
    .option("--out <folder>", "write figures.md, targets.md, results.json and latency-throughput.svg", folder)
    .addHelpText("after", help)
    .exitOverride(({ exitCode }) => process.exit(exitCode === 0 ? 0 : 2))
    .parse()
    .opts<Options>();
}

function someOf(known: readonly string[]): (text: string) => string[] {
  return (text) => {
    const names = [...new Set(text.split(","))];
    if (names.every((name) => known.includes(name))) return names;
    throw new InvalidArgumentError(`Choose from ${known.join(", ")}.`);
  };
}

function secondsFrom(least: number): (text: string) => number {
  return (text) => {
    if (text.trim() !== "" && Number(text) >= least && Number(text) <= 600) return Number(text);
    throw new InvalidArgumentError(`Give from ${least} to 600 seconds.`);
  };
}

function count(text: string): number {
  if (/^[1-9]\d?$/.test(text)) return Number(text);
  throw new InvalidArgumentError("Give a whole number from 1 to 99.");
}

/** npm runs its scripts in the package's folder, and passes on the one in which it was called. */
function folder(text: string): string {
  return resolve(process.env.INIT_CWD ?? ".", text);
}

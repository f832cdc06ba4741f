import { Command, InvalidArgumentError, Option } from "commander";
import { modeNames } from "../../dist/drills/names.js";
import { describeMachine } from "../machine/description.ts";
import { closeSandboxesOnExit } from "../machine/sandbox.ts";
import { requireLinux } from "../machine/usage.ts";
import type { Comparison, Plan } from "./comparison.ts";
import { floods } from "./floods.ts";
import { floodsTable, modesTable } from "./report.ts";
import { compareUnderFlood } from "./under-flood.ts";
import { compareUnderMode } from "./under-mode.ts";

function parseSeconds(text: string): number {
  if (!/^\d{1,4}(\.\d+)?$/.test(text) || Number(text) === 0)
    throw new InvalidArgumentError("Use a number above 0, such as 2 or 0.5.");
  return Number(text);
}

function parseCount(text: string): number {
  if (!/^[1-9]\d{0,3}$/.test(text)) throw new InvalidArgumentError("Use a whole number from 1 to 9999.");
  return Number(text);
}

const floodNames = floods.map(({ name }) => name);
const options = new Command("npm run bench:faults --")
  .description(
    "Measure what a misbehaving replica, or a flooding client, costs the others. It takes about 13 minutes.\n" +
      "With --modes or --floods, only what they name is measured.",
  )
  .addOption(new Option("--modes <modes...>", "the ways in which a replica misbehaves").choices(modeNames))
  .addOption(new Option("--floods <floods...>", "the ways in which a client floods").choices(floodNames))
  .addOption(new Option("--load <load>", "what correct clients call").choices(["bank", "kv"]).default("bank"))
  .option("--in-flight <count>", "calls that the correct client keeps in flight", parseCount, 256)
  .option("--turns <count>", "turns of each cluster", parseCount, 3)
  .option("--duration <seconds>", "of one turn", parseSeconds, 1.5)
  .option("--warm-up <seconds>", "of each cluster, before its first turn", parseSeconds, 5)
  .exitOverride(({ exitCode }) => process.exit(exitCode === 0 ? 0 : 2))
  .parse()
  .opts<{
    modes?: string[];
    floods?: string[];
    load: Plan["load"];
    inFlight: number;
    turns: number;
    duration: number;
    warmUp: number;
  }>();

const { load, inFlight, turns, duration, warmUp } = options;
const plan = { load, inFlight, turns, turnSeconds: duration, warmUpSeconds: warmUp };
const everything = !options.modes && !options.floods;

requireLinux();
closeSandboxesOnExit();

const underModes: Comparison[] = [];
for (const mode of everything ? modeNames : (options.modes ?? []))
  underModes.push(...(await compareUnderMode(mode, plan)));
if (underModes.length > 0) console.log(`### A misbehaving replica\n\n${modesTable(underModes)}\n`);

const underFloods: Comparison[] = [];
for (const flood of floods.filter(({ name }) => everything || options.floods?.includes(name)))
  underFloods.push(await compareUnderFlood(flood, plan));
if (underFloods.length > 0) console.log(`### A flooding client\n\n${floodsTable(underFloods)}\n`);

console.log(`\
One client keeps ${inFlight} ${load === "bank" ? "transfers" : "puts"} in flight. Each rate is the median of ${turns} alternating turns of ${duration} s, after ${warmUp} s of warm-up.

Machine: ${describeMachine()}. Replicas and clients share it. The run took ${Math.round(process.uptime())} s.`);
if ([...underModes, ...underFloods].some(({ faulty, faultFree }) => faulty.failure || faultFree.failure))
  process.exitCode = 1;

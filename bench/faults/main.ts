import { Command, InvalidArgumentError, Option } from "commander";
import { modeNames } from "../../dist/drills/names.js";
import { describeMachine } from "../machine/description.ts";
import { closeSandboxesOnExit } from "../machine/sandbox.ts";
import { requireLinux } from "../machine/usage.ts";
import { type Comparison, compare } from "./comparison.ts";
import { floods } from "./floods.ts";
import { floodsTable, modesTable } from "./report.ts";
import type { Setup } from "./subject.ts";

/** In a new cluster r0 leads, and shares the committee with r1. */
const places = [
  { name: "r0", title: "leader" },
  { name: "r1", title: "follower" },
];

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
    "Measure what a misbehaving replica, or a flooding client, costs the others. It takes about ten minutes.\n" +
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
    load: Setup["load"];
    inFlight: number;
    turns: number;
    duration: number;
    warmUp: number;
  }>();

const { load, inFlight, turns, duration, warmUp } = options;
const timing = { turns, turnSeconds: duration, warmUpSeconds: warmUp };
const traffic = { clients: 1, inFlightPerClient: inFlight, readShare: 0, valueBytes: 100 };
const base: Setup = { title: "No fault", load, traffic };
const everything = !options.modes && !options.floods;

requireLinux();
closeSandboxesOnExit();

const underModes: Comparison[] = [];
for (const mode of everything ? modeNames : (options.modes ?? [])) {
  const setups = places.map(({ name, title }) => ({
    ...base,
    title: `\`${mode}\`, ${title}`,
    culprit: { name, mode },
  }));
  underModes.push(...(await compare(base, setups, timing)));
}
if (underModes.length > 0) console.log(`### A misbehaving replica\n\n${modesTable(underModes)}\n`);

const flooded = floods
  .filter(({ name }) => everything || options.floods?.includes(name))
  .map((flood) => ({ ...base, title: flood.title, flood }));
const underFloods = flooded.length > 0 ? await compare(base, flooded, timing) : [];
if (underFloods.length > 0) console.log(`### A flooding client\n\n${floodsTable(underFloods)}\n`);

console.log(`\
One client keeps ${inFlight} ${load === "bank" ? "transfers" : "puts"} in flight. Each rate is the median of ${turns} alternating turns of ${duration} s, after ${warmUp} s of warm-up.

Machine: ${describeMachine()}. Replicas and clients share it. The run took ${Math.round(process.uptime())} s.`);
if ([...underModes, ...underFloods].some(({ faulty, faultFree }) => faulty.failure || faultFree.failure))
  process.exitCode = 1;

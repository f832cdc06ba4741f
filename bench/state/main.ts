import { Command, InvalidArgumentError, Option } from "commander";
import { describeMachine } from "../machine/description.ts";
import { closeSandboxesOnExit } from "../machine/sandbox.ts";
import { requireLinux } from "../machine/usage.ts";
import { measureOverwrites, overwrittenKeys } from "./overwrites.ts";
import { overwritesTable, sizesTable, targetsTable } from "./report.ts";
import { measureSizes, sizeParts } from "./sizes.ts";
import { putsInFlight, putsPerTransaction, valueBytes } from "./writes.ts";

function parseCount(text: string): number {
  if (!/^[1-9]\d{0,11}$/.test(text)) throw new InvalidArgumentError("Use a whole number above 0, in digits.");
  return Number(text);
}

const allParts = [...sizeParts, "overwrites"];
const { keys, overwrites, quick, only } = new Command("npm run bench:state --")
  .description("Measure how a cluster fares as its state grows. It takes about eight minutes.")
  .option("--keys <counts>", "the sizes, with commas", (text) => text.split(",").map(parseCount), [1e5, 1e6])
  .option("--overwrites <count>", `how often to write one of ${overwrittenKeys} keys`, parseCount, 1e7)
  .option("--quick", "one short turn for each figure, which shows only that everything works")
  .addOption(new Option("--only <parts...>", "run only these parts").choices(allParts))
  .exitOverride(({ exitCode }) => process.exit(exitCode === 0 ? 0 : 2))
  .parse()
  .opts<{ keys: number[]; overwrites: number; quick?: boolean; only?: string[] }>();

const timing = { turns: quick ? 1 : 3, turnSeconds: quick ? 1 : 5, warmUpSeconds: quick ? 0 : 8 };
const runs = (part: string): boolean => only?.includes(part) ?? true;

requireLinux();
closeSandboxesOnExit();
const parts = sizeParts.filter(runs);
const sizes = keys.toSorted((a, b) => a - b);
const results = parts.length > 0 ? await measureSizes(sizes, parts, timing) : [];
if (results.length > 0) {
  console.log(`\
### Sizes

${sizesTable(results)}

Four replicas for each size, with values of ${valueBytes} B. One client keeps ${putsInFlight} puts to random keys in flight. A figure with a
range is the median of ${timing.turns} alternating turns, of ${timing.turnSeconds} s after ${timing.warmUpSeconds} s of warm-up. For the turns without checkpoints, the
benchmark lifts the limits that call for one, inside the replicas' processes. The heap is what a full collection
leaves, with buffers. A restart lasts from the start of the process until it is ready.
`);
}
const stretches = runs("overwrites") ? await measureOverwrites(overwrites) : [];
if (stretches.length > 0) {
  console.log(`\
### Overwrites

${overwritesTable(stretches)}

Of ${overwrittenKeys} keys, ${putsPerTransaction} to a transaction. Disk and anonymous memory are the most that any replica had since the row above.
`);
}
console.log(`\
### Targets

${targetsTable(results, stretches)}

Machine: ${describeMachine()}. Replicas and clients share it. The run took ${Math.round(process.uptime())} s.`);

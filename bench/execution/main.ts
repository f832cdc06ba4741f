import { Command, Option } from "commander";
import { describeMachine } from "../machine/description.ts";
import { closeSandboxesOnExit } from "../machine/sandbox.ts";
import { requireLinux } from "../machine/usage.ts";
import { measureBank } from "./bank.ts";
import { type ComputeResult, measureCompute } from "./compute.ts";
import { callsInFlight, strip } from "./compute-cluster.ts";
import { bankTable, computeTable, cpuTargets, targetsTable } from "./report.ts";

const { quick, only } = new Command("npm run bench:execution --")
  .description(
    "Compare execution on a committee with execution on all replicas. It takes under four minutes.",
  )
  .option("--quick", "a short run, which shows only that everything works")
  .addOption(new Option("--only <part>", "run one part").choices(["fractal-4", "fractal-7", "bank"]))
  .exitOverride(({ exitCode }) => process.exit(exitCode === 0 ? 0 : 2))
  .parse()
  .opts<{ quick?: boolean; only?: string }>();

const turns = quick ? 1 : 3;
const computeTiming = { turns, turnCalls: quick ? 4 : 8, warmUpSeconds: quick ? 0 : 3 };
const bankTiming = { turns, turnSeconds: quick ? 1 : 4, warmUpSeconds: quick ? 1 : 12 };
const runs = (part: string): boolean => only === undefined || only === part;

requireLinux();
closeSandboxesOnExit();
const compute: ComputeResult[] = [];
for (const { replicas } of cpuTargets) {
  if (runs(`fractal-${replicas}`)) compute.push(...(await measureCompute(replicas, computeTiming)));
}
const bank = runs("bank") ? await measureBank(bankTiming) : [];

if (compute.length > 0) {
  console.log(`\
### A compute-bound service

${computeTable(compute)}

Each call renders ${strip.width} × ${strip.rows} pixels with the service of \`examples/fractal\`, ${callsInFlight} in flight, and every answer is checked.
Each figure is the median of ${turns} alternating turns of ${computeTiming.turnCalls} calls, after ${computeTiming.warmUpSeconds} s of warm-up with small strips. A replica's CPU
includes its child processes.
`);
}
if (bank.length > 0) {
  console.log(`\
### The bank

${bankTable(bank)}

Four replicas, and one client with 256 calls in flight. A transfer reads and writes two of 4,096 accounts, and a
put writes one of as many keys. Each figure is the median of ${turns} alternating turns of ${bankTiming.turnSeconds} s, after ${bankTiming.warmUpSeconds} s of warm-up.
`);
}
console.log(`\
### Targets

${targetsTable(compute, bank)}

Machine: ${describeMachine()}. Replicas and clients share it. The run took ${Math.round(process.uptime())} s.`);
process.exitCode = bank.some(({ failure }) => failure) ? 1 : 0;

import { mkdirSync } from "node:fs";
import { contest } from "./contest.ts";
import { measureFloor } from "./floor/floor.ts";
import { describeMachine } from "./machine/description.ts";
import { closeSandboxesOnExit } from "./machine/sandbox.ts";
import { requireLinux } from "./machine/usage.ts";
import { floorName, type Options, parseOptions } from "./options.ts";
import { figuresMarkdown } from "./report/figures-table.ts";
import { writeReport } from "./report/files.ts";
import { targetsMarkdown } from "./report/targets-table.ts";
import type { Result, Run } from "./results.ts";
import { bftSmart } from "./systems/bft-smart.ts";
import { etcd } from "./systems/etcd.ts";
import { parsimony } from "./systems/parsimony.ts";
import { durableName, etcdName, parsimonyName, type System, shippedName } from "./systems/system.ts";
import { workloads } from "./workloads.ts";

function chosenSystems({ systems, lanes }: Options): System[] {
  return [
    ...(systems.includes(parsimonyName) ? (lanes ?? [undefined]).map((lane) => parsimony(lane)) : []),
    ...(systems.includes(etcdName) ? [etcd()] : []),
    ...(systems.includes(shippedName) ? [bftSmart("shipped")] : []),
    ...(systems.includes(durableName) ? [bftSmart("durable")] : []),
  ];
}

async function compare(options: Options): Promise<Run> {
  const startedAt = new Date().toISOString();
  const timing = {
    turns: options.turns,
    turnSeconds: options.duration,
    warmUpSeconds: options.warmUp,
    javaWarmUpSeconds: options.javaWarmUp,
  };
  const systems = chosenSystems(options);
  for (const { title, skipped } of systems) if (skipped) console.error(`Skipping ${title}: ${skipped}.`);

  const floor =
    !options.workloads || options.workloads.includes(floorName) ? await measureFloor() : undefined;
  const results: Result[] = [];
  for (const workload of workloads) {
    const takingPart = systems.filter(
      ({ skipped, defaultWorkloads }) =>
        !skipped && (options.workloads ?? defaultWorkloads).includes(workload.name),
    );
    results.push(...(await contest(workload, takingPart, timing)));
  }
  return {
    startedAt,
    seconds: Math.round(process.uptime()),
    machine: describeMachine(),
    timing,
    floor,
    systems: systems.map(({ name, title, method, skipped }) => ({ name, title, method, skipped })),
    results,
  };
}

const options = parseOptions();
requireLinux();
closeSandboxesOnExit();
if (options.out) mkdirSync(options.out, { recursive: true });
const run = await compare(options);
console.log(`${figuresMarkdown(run)}\n${targetsMarkdown(run)}`);
if (options.out) writeReport(options.out, run);
process.exitCode = run.results.some(({ failure }) => failure) ? 1 : 0;

/**
 * What each protection costs, by the method of Ramasamy, Pandey, Lyons, Cukier and Sanders in "Quantifying the
 * Cost of Providing Intrusion Tolerance in Group Communication Systems": one workload, on stacks that differ
 * in one part.
 */
import { describeMachine } from "../machine/description.ts";
import { closeSandboxesOnExit } from "../machine/sandbox.ts";
import { figure, table } from "../report/format.ts";
import type { Traffic } from "../workloads.ts";
import { parseOptions } from "./options.ts";
import { type Deployment, deploy } from "./protections/deployment.ts";
import { alternate, type Medians, type Timing } from "./protections/turns.ts";
import { variants } from "./protections/variants.ts";

interface Column extends Traffic {
  readonly title: string;
  readonly shows: keyof Medians;
}

const puts = { clients: 1, inFlightPerClient: 1, readShare: 0, valueBytes: 100 };
const columns: readonly Column[] = [
  { ...puts, title: "Rate, 256 in flight", shows: "callsPerSecond", inFlightPerClient: 256 },
  { ...puts, title: "Rate, 64 clients", shows: "callsPerSecond", clients: 64 },
  { ...puts, title: "Latency, one at a time", shows: "p50Ms" },
];
const units: Record<keyof Medians, string> = { callsPerSecond: "/s", p50Ms: " ms" };

async function measure(timing: Timing): Promise<string[][]> {
  const mostClients = Math.max(...columns.map(({ clients }) => clients));
  const deployments: Deployment[] = [];
  for (const variant of variants) deployments.push(await deploy(variant, mostClients));

  const rows = variants.map(({ title }) => [title]);
  for (const column of columns) {
    console.error(`${column.title}...`);
    const medians = await alternate(deployments, column, timing);
    const [full = Number.NaN, ...others] = medians.map((figures) => figures[column.shows]);
    const cells = [
      `${figure(full)}${units[column.shows]}`,
      ...others.map((other) => `${figure(other / full)}×`),
    ];
    for (const [index, cell] of cells.entries()) rows[index]?.push(cell);
  }
  await Promise.all(deployments.map((deployment) => deployment.stop()));
  return rows;
}

const { quick } = parseOptions(
  "bench:costs",
  "Measure what TLS, signatures, disk syncs and replication cost on this machine. It takes over two minutes.",
);
const timing: Timing = quick
  ? { turns: 1, turnSeconds: 0.3, warmUpSeconds: 0 }
  : { turns: 3, turnSeconds: 1.5, warmUpSeconds: 6 };
closeSandboxesOnExit();
const rows = await measure(timing);
console.log(`\
### What each protection costs

${table(["Puts of 100 B", ...columns.map(({ title }) => title)], rows)}

Ratios to the full product, on the default lane: each is the median of ${timing.turns} alternating turns of ${timing.turnSeconds} s, after
${timing.warmUpSeconds} s of warm-up. The benchmark swaps the parts, and the product has no such switch. Without disk sync the log is
still written, and the state is still synced in the background. All replicas and clients share one machine, so
the cost of replication includes sharing its cores and its disk.

Machine: ${describeMachine()}.`);

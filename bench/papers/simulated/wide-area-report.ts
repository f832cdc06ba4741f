import { laneNames } from "../../../dist/membership/settings.js";
import { figure, table } from "../../report/format.ts";
import { median } from "../../statistics.ts";
import { type Latency, measureLatency, measureOutage, situations } from "./wide-area.ts";

export interface Samples {
  readonly calls: number;
  readonly outages: number;
}

export async function wideAreaMarkdown({ calls, outages }: Samples): Promise<string> {
  const rows: string[][] = [];
  for (const situation of situations) {
    const puts = [`${situation.title}: put`];
    const reads = [`${situation.title}: read`];
    for (const lane of laneNames) {
      const { put, read } = await measureLatency(lane, situation, calls);
      puts.push(cell(put));
      reads.push(cell(read));
    }
    rows.push(puts, reads);
  }
  for (const fault of ["killed", "frozen"] as const) {
    const row = [`Leader ${fault}: longest put`];
    for (const lane of laneNames) {
      const timesMs: number[] = [];
      for (let seed = 1; seed <= outages; seed++) timesMs.push(await measureOutage(lane, fault, seed));
      row.push(figure(median(timesMs)));
    }
    rows.push(row);
  }
  return [
    "### On a wide-area network",
    table(["Milliseconds, p50 / p99", ...laneNames.map((lane) => `\`${lane}\``)], rows),
    `\
Four simulated replicas with default settings, and one client that makes ${calls} calls of each kind, one at a time.
Every message, a client's too, takes 40 to 60 ms, or 140 to 160 ms for 300 ms round trips. Computing takes no
time. A lost message stays lost until the protocol repeats it, which is harsher than packet loss under TCP.
A killed leader's connections are reset, and a frozen one's stay open; each outage is the median of ${outages}.
\`async\` has no leader, and loses one replica.`,
  ].join("\n\n");
}

function cell({ p50Ms, p99Ms }: Latency): string {
  return `${figure(p50Ms)} / ${figure(p99Ms)}`;
}

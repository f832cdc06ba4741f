import { rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import type { Run } from "../results.ts";
import { curvesOf } from "./curves.ts";
import { figuresMarkdown } from "./figures-table.ts";
import { plot } from "./plot.ts";
import { targetsMarkdown } from "./targets-table.ts";

export function writeReport(directory: string, run: Run): void {
  writeFileSync(join(directory, "results.json"), `${JSON.stringify(run, undefined, 2)}\n`);
  writeFileSync(join(directory, "figures.md"), figuresMarkdown(run));
  writeFileSync(join(directory, "targets.md"), targetsMarkdown(run));
  const plotFile = join(directory, "latency-throughput.svg");
  const drawing = plot(curvesOf(run));
  // An earlier run's plot must not pass for this one's.
  if (drawing) writeFileSync(plotFile, drawing);
  else rmSync(plotFile, { force: true });
}

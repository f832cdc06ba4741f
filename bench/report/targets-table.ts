import type { Run } from "../results.ts";
import { parsimonyName } from "../systems/system.ts";
import { figure, table } from "./format.ts";
import { judge, targets } from "./targets.ts";

export function targetsMarkdown({ systems, results }: Run): string {
  const sections = systems
    .filter(({ name }) => name.startsWith(parsimonyName))
    .map(({ name, title }) => {
      const rows = targets.map((target) => {
        const goal = [target.work, `${target.relation} ${target.bound}× ${target.baseTitle}`];
        const verdict = judge(target, name, results);
        if (!verdict) return [...goal, "–", "–", "–", "not measured"];
        const { ours, base, ratio, isMet } = verdict;
        return [...goal, figure(ours), figure(base), `${figure(ratio)}×`, isMet ? "met" : "**missed**"];
      });
      return table(["Work", "Target", title, "Compared with", "Ratio", "Result"], rows);
    });
  const elsewhere = "Messages and steps per slot are counted in the simulator, and not here.";
  return `${["## Targets", ...sections, elsewhere].join("\n\n")}\n`;
}

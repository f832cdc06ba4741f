import { parseOptions } from "./options.ts";
import { countsMarkdown } from "./simulated/counts-report.ts";
import { wideAreaMarkdown } from "./simulated/wide-area-report.ts";

const { quick } = parseOptions(
  "bench:counts",
  "Count each lane's steps, messages and signatures in the simulator, and time it on a wide-area network.",
);
console.log(`${await countsMarkdown(quick ? [4, 7] : [4, 7, 10, 16, 31])}\n`);
console.log(await wideAreaMarkdown(quick ? { calls: 10, outages: 1 } : { calls: 100, outages: 5 }));

/** @typedef {import("parsimony-bft").ClusterStatus} ClusterStatus */

const barWidth = 40;

/** Redraws one line on a terminal. Elsewhere it prints a line for each quarter. */
export function progressPrinter() {
  let quarters = 0;
  return (/** @type {number} */ share) => {
    const line = `Rendering ${bar(share).padEnd(barWidth, "░")} ${Math.floor(share * 100)}%`;
    if (process.stderr.isTTY) process.stderr.write(`\r${line}${share === 1 ? "\n" : ""}`);
    else if (Math.floor(share * 4) > quarters) console.error(line);
    quarters = Math.floor(share * 4);
  };
}

/**
 * @param {ClusterStatus} status
 * @param {number[]} seconds Of each replica, in the order of `status.replicas`.
 */
export function describeCpu({ replicas }, seconds) {
  const known = seconds.filter(Number.isFinite);
  if (known.length === 0) return "This system does not tell the CPU time of other processes.";
  const most = Math.max(...known, 0.01);
  const total = known.reduce((sum, each) => sum + each);
  /** @type {(name: string, spent: number) => string} */
  const row = (name, spent) => `  ${name.padEnd(5)} ${spent.toFixed(2).padStart(7)} s`;
  const rows = replicas.map(({ name }, index) => {
    const spent = seconds[index] ?? Number.NaN;
    return Number.isFinite(spent)
      ? `${row(name, spent)}  ${bar(spent / most)}`.trimEnd()
      : `  ${name} has ended`;
  });
  return ["CPU of each replica, with the processes of its service:", ...rows, row("Total", total)].join("\n");
}

/**
 * Only what the cluster itself reports: it was never told who lies.
 *
 * @param {ClusterStatus} before
 * @param {ClusterStatus} after
 */
export function describeFaults(before, after) {
  const lines = after.faults.map(({ replica, kind }) =>
    kind === "wrong-result"
      ? `Caught: ${replica} returned wrong pixels, and was outvoted.`
      : `Reported: ${replica}, for ${kind}.`,
  );
  if (lines.length === 0) lines.push("The cluster reports no fault.");
  const [first, last] = [before, after].map(({ committee }) => committee.join(", "));
  if (last && last !== first) lines.push(`The committee was ${first}, and is now ${last}.`);
  return lines.join("\n");
}

/** @param {number} share */
function bar(share) {
  return "█".repeat(Math.max(0, Math.round(share * barWidth)));
}

import { constants } from "node:os";
import { ensureReady } from "../ensure.js";
import { terminateWithNpm } from "../npm-parent.js";

const usage = `Usage: npm run demo [-- --quick]

A tour of about a minute: a bank on four replicas, whose leader is killed, and of which one lies.
With --quick it leaves no time to read.`;

const args = process.argv.slice(2);
const unknown = args.find((arg) => !["--quick", "--help", "-h"].includes(arg));
if (unknown !== undefined) {
  console.error(`There is no option ${JSON.stringify(unknown)}.\n\n${usage}`);
  process.exit(2);
}
if (args.some((arg) => arg !== "--quick")) {
  console.log(usage);
  process.exit(0);
}

ensureReady();
const { TemporaryCluster } = await import("./cluster.js");
const { Tour } = await import("./tour.js");

/** Its reason is the exit status. */
const interruption = new AbortController();
for (const name of ["SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT"]) {
  process.on(name, () => interruption.abort(128 + constants.signals[name]));
}
// Output that nobody reads any more must not end this process before it has cleaned up.
for (const stream of [process.stdout, process.stderr]) {
  stream.on("error", () => interruption.abort(128 + constants.signals.SIGPIPE));
}
if (process.env.npm_lifecycle_event === "demo") terminateWithNpm();

const { signal } = interruption;
let cluster;
try {
  cluster = new TemporaryCluster(signal);
  await new Tour(cluster, args.includes("--quick") ? 0.05 : 1).run();
} catch (error) {
  console.error(signal.aborted ? "\nStopped." : `\nThe tour failed: ${error.message}`);
  process.exitCode = signal.aborted ? signal.reason : 1;
} finally {
  await cluster?.remove();
}

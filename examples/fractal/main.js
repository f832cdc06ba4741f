import { createHash } from "node:crypto";
import { setMaxListeners } from "node:events";
import { writeFileSync } from "node:fs";
import { constants } from "node:os";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { connect } from "parsimony-bft";
import { TemporaryCluster } from "./cluster.js";
import { cpuSeconds } from "./cpu.js";
import { help, parseOptions } from "./options.js";
import { renderPicture } from "./picture.js";
import { encodePng } from "./png.js";
import { describeCpu, describeFaults, progressPrinter } from "./report.js";

/** @typedef {NonNullable<ReturnType<typeof parseOptions>>} Options */

/** A new cluster's committee is its first t+1 replicas. */
const liarIndex = 1;

/** @type {(options: Options, cluster: TemporaryCluster, signal: AbortSignal) => Promise<void>} */
async function run(options, cluster, signal) {
  const { width, height, replicas, liar, file } = options;
  const serviceFiles = Array.from({ length: replicas }, (_, index) =>
    fileURLToPath(new URL(liar && index === liarIndex ? "lying-fractal.ts" : "fractal.ts", import.meta.url)),
  );
  console.error(`Starting a cluster of ${replicas}${liar ? `, in which r${liarIndex} lies` : ""}.`);
  const pids = await cluster.start(serviceFiles, options.execution, signal);
  const client = await connect({ dir: cluster.dir });
  try {
    const before = await whenInStep(client, signal);
    console.error(`The committee is ${before.committee.join(", ")}.`);

    const cpuBefore = cpuSeconds(pids);
    const startedAt = performance.now();
    const pixels = await renderPicture(client, options, progressPrinter(), signal);
    const seconds = (performance.now() - startedAt) / 1000;
    const cpu = cpuSeconds(pids).map((spent, index) => spent - (cpuBefore[index] ?? 0));
    const after = await client.status();
    signal.throwIfAborted();

    const png = encodePng(width, height, pixels);
    writeFileSync(file, png);
    console.log(`Wrote ${file}: ${width}x${height} pixels in ${seconds.toFixed(1)} s.`);
    console.log(`SHA-256 ${createHash("sha256").update(png).digest("hex")}`);
    console.log(`\n${describeCpu(after, cpu)}\n\n${describeFaults(before, after)}`);
  } finally {
    await client.close();
  }
}

/**
 * Waits until the replicas have found each other, so that none loses its seat for starting last.
 *
 * @param {import("parsimony-bft").Client} client
 * @param {AbortSignal} signal
 */
async function whenInStep(client, signal) {
  await client.kv.put("started", true, { signal });
  for (let attempt = 1; ; attempt++) {
    const status = await client.status();
    if (new Set(status.replicas.map(({ applied }) => applied)).size === 1 || attempt === 100) return status;
    await sleep(100, undefined, { signal });
  }
}

/** Aborts on Ctrl-C and its like, with the exit status as its reason. */
function interruption() {
  const controller = new AbortController();
  setMaxListeners(0, controller.signal);
  for (const name of /** @type {const} */ (["SIGINT", "SIGTERM", "SIGHUP"])) {
    process.on(name, () => controller.abort(128 + constants.signals[name]));
  }
  // Output that nobody reads any more must not end this process before it has cleaned up.
  for (const stream of [process.stdout, process.stderr]) stream.on("error", () => {});
  return controller.signal;
}

/** @type {(error: unknown, status: number) => number} */
function fail(error, status) {
  console.error(error instanceof Error ? error.message : error);
  return status;
}

/** @returns {Promise<number>} The exit status. */
async function main() {
  let options;
  try {
    options = parseOptions(process.argv.slice(2));
  } catch (error) {
    return fail(error, 2);
  }
  if (options === undefined) {
    console.log(help);
    return 0;
  }

  const signal = interruption();
  let cluster;
  try {
    cluster = new TemporaryCluster();
    await run(options, cluster, signal);
    return 0;
  } catch (error) {
    return signal.aborted ? fail("\nStopped. No picture was written.", signal.reason) : fail(error, 1);
  } finally {
    await cluster?.remove();
  }
}

process.exitCode = await main();

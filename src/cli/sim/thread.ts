/** Runs the seeds that it is sent, one after another. */
import { parentPort, workerData } from "node:worker_threads";
import type { SeedOptions } from "../../simulator/seeds.js";
import { outcomeOf } from "./outcome.js";

parentPort?.on("message", async (seed: number) => {
  parentPort?.postMessage(await outcomeOf(seed, workerData as SeedOptions));
});

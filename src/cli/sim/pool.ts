import { once } from "node:events";
import { Worker } from "node:worker_threads";
import type { SeedOptions } from "../../simulator/seeds.js";
import { type Outcome, outcomeOf } from "./outcome.js";

/** Nearly all that a run allocates dies with it, and is never copied if there is this much room. */
const resourceLimits = { maxYoungGenerationSizeMb: 192 };

/** Each of `jobs` threads takes the next seed when it is free. Runs with a trace stay on this thread. */
export async function runSeeds(
  seeds: IterableIterator<number>,
  jobs: number,
  options: SeedOptions,
  onOutcome: (outcome: Outcome) => void,
): Promise<void> {
  if (options.trace) {
    for (const seed of seeds) onOutcome(await outcomeOf(seed, options));
    return;
  }
  const threads = Array.from(
    { length: jobs },
    () => new Worker(new URL("./thread.js", import.meta.url), { workerData: options, resourceLimits }),
  );
  const work = async (thread: Worker): Promise<void> => {
    for (let next = seeds.next(); !next.done; next = seeds.next()) {
      thread.postMessage(next.value);
      const [outcome] = await once(thread, "message");
      onOutcome(outcome as Outcome);
    }
  };
  try {
    await Promise.all(threads.map(work));
  } finally {
    await Promise.all(threads.map((thread) => thread.terminate()));
  }
}

/** Whether disk and memory stay level while the same few keys are written again and again. */
import { ProbedCluster } from "./cluster.ts";
import { putInBulk } from "./writes.ts";

export const overwrittenKeys = 1000;
const stretches = 10;
const sampleMs = 250;

export interface Stretch {
  /** In all, at its end. */
  readonly overwrites: number;
  /** These two rise and fall, so each is the highest of the stretch. */
  readonly diskMiB: number;
  readonly anonymousMiB: number;
  readonly heapMiB: number;
}

export async function measureOverwrites(total: number): Promise<Stretch[]> {
  const cluster = await ProbedCluster.found(overwrittenKeys);
  const results: Stretch[] = [];
  for (let index = 1, done = 0; index <= stretches; index++) {
    const overwrites = Math.round((total * index) / stretches);
    const peaks = { diskMiB: 0, anonymousMiB: 0 };
    const sample = (): void => {
      peaks.diskMiB = Math.max(peaks.diskMiB, cluster.diskMiB());
      peaks.anonymousMiB = Math.max(peaks.anonymousMiB, cluster.anonymousMiB());
    };
    const sampler = setInterval(sample, sampleMs);
    await putInBulk(cluster, overwrites - done, (put) => (done + put) % overwrittenKeys);
    clearInterval(sampler);
    sample();
    await cluster.settle();
    results.push({ overwrites, ...peaks, heapMiB: await cluster.heapMiB() });
    console.error(JSON.stringify(results.at(-1)));
    done = overwrites;
  }
  await cluster.close();
  return results;
}

import { setTimeout as sleep } from "node:timers/promises";

/** For one start or one outage, on a slow and busy machine. */
export const patienceMs = 180_000;

export async function until(what: string, condition: () => boolean | Promise<boolean>): Promise<void> {
  const deadline = performance.now() + patienceMs;
  while (!(await condition())) {
    if (performance.now() > deadline) throw new Error(`Gave up waiting for ${what}.`);
    await sleep(50);
  }
}

import { setTimeout as sleep } from "node:timers/promises";
import { sum, usageOf } from "./machine/usage.ts";
import type { Turn } from "./results.ts";
import type { Deployment } from "./systems/system.ts";

/** Lets calls that were open during a pause end, and the queues fill again. */
const leadInMs = 300;

export async function warmUp({ load }: Deployment, seconds: number): Promise<void> {
  await load.resume();
  await Promise.race([sleep(seconds * 1000), load.program.ended]);
  await load.finish({ fromMs: Date.now(), toMs: Date.now() });
}

/** `atStart` runs under load, at the moment when measuring begins. */
export async function takeTurn(
  { servers, load }: Deployment,
  seconds: number,
  atStart?: () => void,
): Promise<Turn> {
  const groups = [load.program, ...servers].map(({ group }) => group);
  await load.resume();
  await sleep(leadInMs);
  const before = usageOf(groups);
  const fromMs = Date.now();
  atStart?.();
  await sleep(seconds * 1000);
  const after = usageOf(groups);
  const toMs = Date.now();
  const { calls, ...times } = await load.finish({ fromMs, toMs });
  for (const server of servers) server.check();

  const [client = 0, ...serverTimes] = after.map(({ cpuMicroseconds }, index) =>
    Math.max(0, cpuMicroseconds - (before[index]?.cpuMicroseconds ?? 0)),
  );
  return {
    callsPerSecond: (calls * 1000) / (toMs - fromMs),
    ...times,
    serverMicrosecondsPerCall: sum(serverTimes) / calls,
    clientMicrosecondsPerCall: client / calls,
    residentMiB: Math.max(...after.slice(1).map(({ residentMiB }) => residentMiB)),
  };
}

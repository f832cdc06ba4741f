import type { Program } from "../machine/program.ts";
import { until } from "../machine/until.ts";
import { type Calls, summarise } from "../statistics.ts";
import { LatencyFile } from "./latency-file.ts";
import type { Load } from "./load.ts";

/** Each of BFT-SMaRt's clients sleeps after its first ten calls, for 5.5 s in all. */
const rampUpCalls = 10;

/**
 * BFT-SMaRt's client cannot pause, so it is suspended. Its replicas are not: they would wake to expired
 * timers and change their leader. They finish what they hold, forward what only some got, and idle.
 */
export async function takeOverJavaLoad(program: Program, path: string, clients: number): Promise<Load> {
  const file = new LatencyFile(path);
  const suspendOnce = async (isEnough: (calls: Calls) => boolean): Promise<Calls> => {
    const calls: Calls = { endedAtMs: [], latencyMs: [] };
    await until("calls of BFT-SMaRt's client", () => {
      program.check();
      file.readInto(calls);
      return isEnough(calls);
    });
    program.signal("SIGSTOP");
    return calls;
  };

  await suspendOnce(({ endedAtMs }) => endedAtMs.length > (rampUpCalls + 1) * clients);
  let resumedAtMs = 0;
  return {
    program,
    async resume() {
      resumedAtMs = Date.now();
      program.signal("SIGCONT");
    },
    async finish(window) {
      const calls = await suspendOnce(({ endedAtMs }) => (endedAtMs.at(-1) ?? 0) >= window.toMs);
      return summarise(withoutTimeBefore(resumedAtMs, calls), window);
    },
  };
}

/** A call that was open during the suspension is not charged for it. */
export function withoutTimeBefore(resumedAtMs: number, { endedAtMs, latencyMs }: Calls): Calls {
  return {
    endedAtMs,
    latencyMs: latencyMs.map((ms, index) => Math.min(ms, (endedAtMs[index] ?? 0) - resumedAtMs)),
  };
}

/** A polite client on one cluster, in turn alone and beside a client that floods. */
import { setTimeout as sleep } from "node:timers/promises";
import { MiB } from "../../dist/limits.js";
import { Sandbox } from "../machine/sandbox.ts";
import { peakMiBOf } from "../machine/usage.ts";
import { figure } from "../report/format.ts";
import { addClient, asAdministrator } from "../systems/parsimony.ts";
import { takeTurn, warmUp } from "../turn.ts";
import { type Comparison, deployFor, type Measured, type Plan, tell } from "./comparison.ts";
import { bytesSentBy, type Flood, startFlood } from "./floods.ts";

export async function compareUnderFlood(flood: Flood, plan: Plan): Promise<Comparison> {
  const { title } = flood;
  const floodMiBPerSecond: number[] = [];
  const faulty: Measured = { callsPerSecond: [], floodMiBPerSecond };
  const faultFree: Measured = { callsPerSecond: [] };
  // For a flood to fill the queues, and for them to empty after it.
  const settlingSeconds = plan.warmUpSeconds / 2;
  const sandbox = new Sandbox();
  try {
    tell(title, "warming up");
    const deployment = await deployFor(plan, sandbox);
    const { directory, servers, load } = deployment;
    const peakMiB = (): number => Math.max(...servers.map(({ group }) => peakMiBOf(group)));
    const key = await asAdministrator(directory, (administrator) => addClient(administrator, "flooder"));
    for (let round = 0; round < plan.turns; round++) {
      await warmUp(deployment, round === 0 ? plan.warmUpSeconds : settlingSeconds);
      const alone = (await takeTurn(deployment, plan.turnSeconds)).callsPerSecond;
      faultFree.peakMiB ??= peakMiB();

      // The polite client calls throughout: one that arrives during a flood first waits out what was let in.
      await load.resume();
      const flooder = await startFlood(sandbox, { directory, key, flood });
      await sleep(settlingSeconds * 1000);
      const [sentBefore, fromMs] = [await bytesSentBy(flooder), Date.now()];
      await sleep(plan.turnSeconds * 1000);
      const [sentAfter, toMs] = [await bytesSentBy(flooder), Date.now()];
      await flooder.kill();
      const { calls } = await load.finish({ fromMs, toMs });
      for (const server of servers) server.check();

      const seconds = (toMs - fromMs) / 1000;
      faultFree.callsPerSecond.push(alone);
      faulty.callsPerSecond.push(calls / seconds);
      floodMiBPerSecond.push((sentAfter - sentBefore) / MiB / seconds);
      tell(title, `${figure(calls / seconds)} calls/s, and ${figure(alone)} alone`);
    }
    faulty.peakMiB = peakMiB();
  } catch (error) {
    faulty.failure = String(error);
    tell(title, faulty.failure);
  }
  await sandbox.close();
  return { title, faulty, faultFree };
}

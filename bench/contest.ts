import { Entrant } from "./entrant.ts";
import { type Fault, longestWarmUpBeforeKillSeconds, type Result, type Timing } from "./results.ts";
import { parsimonyName, type System } from "./systems/system.ts";
import { takeTurn, warmUp } from "./turn.ts";
import type { Workload } from "./workloads.ts";

/** Long enough for the others to replace the leader, and for their queues to it to grow. */
const settlingSeconds = 2;

/** Runs one workload on fresh clusters. Only one of them is under load at any time. */
export async function contest(
  workload: Workload,
  systems: readonly System[],
  timing: Timing,
): Promise<Result[]> {
  const entrants = systems.flatMap((system) =>
    faultsOf(workload, system).map((fault) => new Entrant(system, workload, fault)),
  );
  if (workload.kind === "outage") await killLeaders(entrants, timing);
  else await alternate(entrants, timing);
  return entrants.map((entrant) => entrant.result());
}

function faultsOf({ kind }: Workload, { name }: System): Fault[] {
  if (kind !== "degraded") return ["none"];
  return name.startsWith(parsimonyName) ? ["none", "dead", "frozen"] : [];
}

async function alternate(entrants: readonly Entrant[], timing: Timing): Promise<void> {
  for (const entrant of entrants) await prepare(entrant, timing);
  for (let round = 0; round < timing.turns; round++) {
    // Each round begins with another system, so that none always goes first.
    const first = round % entrants.length;
    for (const entrant of [...entrants.slice(first), ...entrants.slice(0, first)]) {
      await entrant.use(async (deployment) => entrant.record(await takeTurn(deployment, timing.turnSeconds)));
    }
  }
  for (const entrant of entrants) await entrant.stop();
}

async function prepare(entrant: Entrant, timing: Timing): Promise<void> {
  await entrant.start();
  await entrant.use(async (deployment) => {
    const seconds = entrant.system.runsOnJava ? timing.javaWarmUpSeconds : timing.warmUpSeconds;
    entrant.tell(`warming up for ${seconds} s`);
    await warmUp(deployment, seconds);
    if (entrant.fault === "none") return;
    const leader = await deployment.leader();
    if (entrant.fault === "dead") await leader.kill();
    else leader.signal("SIGSTOP");
    await warmUp(deployment, settlingSeconds);
  });
}

async function killLeaders(entrants: readonly Entrant[], timing: Timing): Promise<void> {
  for (let round = 0; round < timing.turns; round++) {
    for (const entrant of entrants) {
      await entrant.start();
      await entrant.use(async (deployment) => {
        await warmUp(deployment, Math.min(timing.warmUpSeconds, longestWarmUpBeforeKillSeconds));
        const leader = await deployment.leader();
        entrant.record(await takeTurn(deployment, timing.turnSeconds, () => leader.kill()));
      });
      await entrant.stop();
    }
  }
}

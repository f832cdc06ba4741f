/** What the committee saves when calls are costly: the replicas' CPU for the same strips of a fractal. */
import { sum } from "../machine/usage.ts";
import { figure } from "../report/format.ts";
import { ComputeCluster, type ComputeTurn, type Mode } from "./compute-cluster.ts";

export interface ComputeTiming {
  readonly turns: number;
  readonly turnCalls: number;
  readonly warmUpSeconds: number;
}

export interface ComputeResult {
  readonly replicas: number;
  readonly mode: Mode;
  readonly turns: readonly ComputeTurn[];
}

const modes: readonly Mode[] = ["all", "committee", "replaced"];

/** Only one cluster is under load at any time. */
export async function measureCompute(replicas: number, timing: ComputeTiming): Promise<ComputeResult[]> {
  const tell = (mode: Mode, progress: string): void =>
    console.error(`${process.uptime().toFixed(0).padStart(4)} s  fractal-${replicas}  ${mode}: ${progress}`);
  const entrants: { mode: Mode; cluster: ComputeCluster; turns: ComputeTurn[] }[] = [];
  for (const mode of modes) {
    const cluster = await ComputeCluster.start(replicas, mode);
    tell(mode, `warming up for ${timing.warmUpSeconds} s`);
    await cluster.warmUp(timing.warmUpSeconds);
    entrants.push({ mode, cluster, turns: [] });
  }
  for (let round = 0; round < timing.turns; round++) {
    // Every other round runs backwards, so that a drift in the machine's speed favours none.
    for (const { mode, cluster, turns } of round % 2 === 0 ? entrants : entrants.toReversed()) {
      const turn = await cluster.takeTurn(timing.turnCalls);
      tell(mode, `${figure(sum(turn.cpuMsPerCall))} ms of CPU a call`);
      turns.push(turn);
    }
  }
  await Promise.all(entrants.map(({ cluster }) => cluster.stop()));
  return entrants.map(({ mode, turns }) => ({ replicas, mode, turns }));
}

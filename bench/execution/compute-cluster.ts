import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { isDeepStrictEqual } from "node:util";
import { type Client, connect } from "../../dist/index.js";
import { render, type Strip } from "../../examples/fractal/fractal.ts";
import type { Program } from "../machine/program.ts";
import { Sandbox } from "../machine/sandbox.ts";
import { patienceMs, until } from "../machine/until.ts";
import { usageOf } from "../machine/usage.ts";
import { startCluster } from "../systems/parsimony-cluster.ts";

export type Mode = "all" | "committee" | "replaced";

export interface ComputeTurn {
  readonly callsPerSecond: number;
  /** Of each replica, with its children. */
  readonly cpuMsPerCall: readonly number[];
}

interface Work {
  readonly strip: Strip;
  readonly pixels: Uint8Array;
}

/** Through the middle of the set, where many points take every iteration. */
export const strip = { width: 1200, height: 900, top: 435, rows: 30 };
export const callsInFlight = 4;

const costly: Work = { strip, pixels: render(strip) };
const smallStrip = { width: 12, height: 9, top: 3, rows: 1 };
const cheap: Work = { strip: smallStrip, pixels: render(smallStrip) };

const liar = "r1";
const example = (name: string): string =>
  fileURLToPath(new URL(`../../examples/fractal/${name}`, import.meta.url));

/** A cluster that runs the fractal service. Every answer is compared with pixels computed here. */
export class ComputeCluster {
  private constructor(
    private readonly sandbox: Sandbox,
    private readonly servers: readonly Program[],
    private readonly client: Client,
  ) {}

  static async start(replicas: number, mode: Mode): Promise<ComputeCluster> {
    const sandbox = new Sandbox();
    const { directory, servers } = await startCluster(sandbox, {
      replicas,
      initOptions: ["--execution", mode === "all" ? "all" : "committee"],
      serviceOf: (name) => example(mode === "replaced" && name === liar ? "lying-fractal.ts" : "fractal.ts"),
    });
    const cluster = new ComputeCluster(sandbox, servers, await connect({ dir: directory }));
    await cluster.whenInStep();
    if (mode === "replaced") await cluster.catchLiar();
    return cluster;
  }

  /** Node.js compiles the replicas' code only after many more calls than a turn holds, so these are cheap ones. */
  async warmUp(seconds: number): Promise<void> {
    const untilMs = performance.now() + seconds * 1000;
    await this.callWhile(cheap, () => performance.now() < untilMs);
    await this.takeTurn(1);
  }

  /** A fixed amount of work, from idle to idle, so that no call is counted in part. */
  async takeTurn(calls: number): Promise<ComputeTurn> {
    const before = this.cpuMs();
    const startedAt = performance.now();
    let begun = 0;
    await this.callWhile(costly, () => begun++ < calls);
    const seconds = (performance.now() - startedAt) / 1000;
    const after = await this.cpuMsOnceIdle();
    for (const server of this.servers) server.check();
    return {
      callsPerSecond: calls / seconds,
      cpuMsPerCall: after.map((ms, index) => (ms - (before[index] ?? 0)) / calls),
    };
  }

  async stop(): Promise<void> {
    await this.client.close();
    await this.sandbox.close();
  }

  private async callWhile(work: Work, goesOn: () => boolean): Promise<void> {
    const callInTurn = async (): Promise<void> => {
      while (goesOn()) await this.call(work);
    };
    await Promise.all(Array.from({ length: callsInFlight }, callInTurn));
  }

  private async call(work: Work): Promise<void> {
    const pixels = await this.client.call("fractal.render", work.strip, { timeoutMs: patienceMs });
    if (!isDeepStrictEqual(pixels, work.pixels)) throw new Error("The cluster returned wrong pixels.");
  }

  /** So that no member loses its seat for starting last. */
  private async whenInStep(): Promise<void> {
    await this.client.kv.put("started", true, { timeoutMs: patienceMs });
    await until("the replicas to be in step", async () => {
      const { replicas } = await this.client.status();
      return new Set(replicas.map(({ applied }) => applied)).size === 1;
    });
  }

  private catchLiar(): Promise<void> {
    return until(`${liar} to be caught and replaced`, async () => {
      await this.call(cheap);
      const { committee, faults } = await this.client.status();
      const isCaught = faults.some(({ replica, kind }) => replica === liar && kind === "wrong-result");
      return isCaught && committee.length > 0 && !committee.includes(liar);
    });
  }

  /** The client is answered after t+1 replicas, and slower ones may still be computing. */
  private async cpuMsOnceIdle(): Promise<number[]> {
    for (let earlier = this.cpuMs(); ; ) {
      await sleep(200);
      const later = this.cpuMs();
      if (later.every((ms, index) => ms - (earlier[index] ?? 0) <= 20)) return later;
      earlier = later;
    }
  }

  private cpuMs(): number[] {
    return usageOf(this.servers.map(({ group }) => group)).map((usage) => usage.cpuMicroseconds / 1000);
  }
}

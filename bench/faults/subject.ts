import { fileURLToPath } from "node:url";
import { MiB } from "../../dist/limits.js";
import type { Program } from "../machine/program.ts";
import { Sandbox } from "../machine/sandbox.ts";
import { peakMiBOf } from "../machine/usage.ts";
import { figure } from "../report/format.ts";
import { asAdministrator, deploy } from "../systems/parsimony.ts";
import { takeTurn, warmUp } from "../turn.ts";
import type { Traffic } from "../workloads.ts";
import { bytesSentBy, type Flood, startFlood } from "./floods.ts";

const bankFile = fileURLToPath(new URL("../../examples/bank/bank.ts", import.meta.url));

export interface Setup {
  readonly title: string;
  readonly load: "bank" | "kv";
  readonly traffic: Traffic;
  readonly culprit?: { readonly name: string; readonly mode: string };
  readonly flood?: Flood;
}

export interface Measured {
  /** One for each turn. */
  readonly callsPerSecond: number[];
  readonly floodMiBPerSecond: number[];
  /** Of the correct replica that had most. */
  peakMiB?: number;
  /** Who led when the turns had ended, and in which epoch. */
  leadership?: string;
  failure?: string;
}

/**
 * One cluster with its clients. Between its turns it is suspended, or a flood would take the processor from
 * the cluster that is being measured. After a failure it sits out.
 */
export class Subject {
  readonly measured: Measured = { callsPerSecond: [], floodMiBPerSecond: [] };
  private readonly sandbox = new Sandbox();
  private deployment: Awaited<ReturnType<typeof deploy>> | undefined;
  private flooder: Program | undefined;

  constructor(private readonly setup: Setup) {}

  async start(): Promise<void> {
    const { load, traffic, culprit } = this.setup;
    const plan = {
      replicas: 4,
      initOptions: [],
      ...(load === "bank" && { serviceOf: () => bankFile }),
      optionsOf: (name: string) => (name === culprit?.name ? ["--misbehave", culprit.mode] : []),
    };
    await this.awake(async () => {
      this.deployment = await deploy(this.sandbox, traffic, plan, load === "bank" ? "bank" : "parsimony");
    });
  }

  warmUp(seconds: number): Promise<void> {
    return this.withDeployment(async (deployment) => {
      const { flood } = this.setup;
      this.tell(`warming up for ${seconds} s`);
      if (flood) this.flooder = await startFlood(this.sandbox, deployment.directory, flood);
      await warmUp(deployment, seconds);
    });
  }

  takeTurn(seconds: number): Promise<void> {
    return this.withDeployment(async (deployment) => {
      const { flooder, measured } = this;
      const startedAt = performance.now();
      const before = flooder ? await bytesSentBy(flooder) : 0;
      const { callsPerSecond } = await takeTurn(deployment, seconds);
      measured.callsPerSecond.push(callsPerSecond);
      if (flooder) {
        const sentMiB = ((await bytesSentBy(flooder)) - before) / MiB;
        measured.floodMiBPerSecond.push((1000 * sentMiB) / (performance.now() - startedAt));
      }
      this.tell(`${figure(callsPerSecond)} calls/s`);
    });
  }

  async stop(): Promise<void> {
    await this.flooder?.kill();
    await this.withDeployment(async ({ directory, servers }) => {
      const correct = servers.filter(({ name }) => name !== this.setup.culprit?.name);
      this.measured.peakMiB = Math.max(...correct.map(({ group }) => peakMiBOf(group)));
      const { leader, epoch } = await asAdministrator(directory, (client) =>
        client.status({ timeoutMs: 1000 }),
      );
      if (epoch !== null) this.measured.leadership = `${leader}, epoch ${epoch}`;
    });
    await this.sandbox.close();
  }

  private withDeployment(
    action: (deployment: NonNullable<Subject["deployment"]>) => Promise<void>,
  ): Promise<void> {
    return this.awake(async () => this.deployment && action(this.deployment));
  }

  private async awake(action: () => Promise<void>): Promise<void> {
    if (this.measured.failure) return;
    try {
      this.signal("SIGCONT");
      await action();
      this.signal("SIGSTOP");
    } catch (error) {
      this.measured.failure = String(error);
      this.tell(this.measured.failure);
      await this.sandbox.close();
    }
  }

  private signal(signal: "SIGSTOP" | "SIGCONT"): void {
    for (const program of [this.flooder, ...(this.deployment?.servers ?? [])]) program?.signal(signal);
  }

  private tell(progress: string): void {
    console.error(`${process.uptime().toFixed(0).padStart(4)} s  ${this.setup.title}: ${progress}`);
  }
}

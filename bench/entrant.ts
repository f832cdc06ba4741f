import { Sandbox } from "./machine/sandbox.ts";
import { figure } from "./report/format.ts";
import type { Fault, Result, Turn } from "./results.ts";
import type { Deployment, System } from "./systems/system.ts";
import type { Workload } from "./workloads.ts";

/** One system in one workload. After a failure it sits out, so that the others are still measured. */
export class Entrant {
  private readonly turns: Turn[] = [];
  private readonly notes = new Set<string>();
  private sandbox: Sandbox | undefined;
  private deployment: Deployment | undefined;
  private failure: string | undefined;

  constructor(
    readonly system: System,
    private readonly workload: Workload,
    readonly fault: Fault,
  ) {}

  start(): Promise<void> {
    return this.attempt(async () => {
      this.sandbox = new Sandbox();
      this.deployment = await this.system.start(this.sandbox, this.workload);
    });
  }

  use(action: (deployment: Deployment) => Promise<void>): Promise<void> {
    return this.attempt(async () => this.deployment && action(this.deployment));
  }

  record(turn: Turn): void {
    this.turns.push(turn);
    this.tell(
      this.workload.kind === "outage"
        ? `longest gap ${figure(turn.longestGapMs)} ms`
        : `${figure(turn.callsPerSecond)} calls/s, p50 ${figure(turn.p50Ms)} ms`,
    );
  }

  async stop(): Promise<void> {
    await this.use(async (deployment) => {
      for (const note of await deployment.notes()) this.notes.add(note);
    });
    await this.sandbox?.close();
    this.deployment = undefined;
  }

  tell(progress: string): void {
    const who = this.fault === "none" ? this.system.name : `${this.system.name}, one ${this.fault}`;
    console.error(`${process.uptime().toFixed(0).padStart(4)} s  ${this.workload.name}  ${who}: ${progress}`);
  }

  result(): Result {
    const { workload, system, fault, turns, failure } = this;
    const subject = { workload: workload.name, system: system.name, fault, notes: [...this.notes] };
    return failure ? { ...subject, turns: [], failure } : { ...subject, turns };
  }

  private async attempt(action: () => Promise<void>): Promise<void> {
    if (this.failure) return;
    try {
      await action();
    } catch (error) {
      this.failure = String(error);
      this.tell(this.failure);
      await this.sandbox?.close();
    }
  }
}

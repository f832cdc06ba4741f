/** A cluster whose leader misbehaves, and one whose follower does, beside one with no fault. */
import { Sandbox } from "../machine/sandbox.ts";
import { peakMiBOf } from "../machine/usage.ts";
import { figure } from "../report/format.ts";
import { asAdministrator } from "../systems/parsimony.ts";
import { takeTurn, warmUp } from "../turn.ts";
import { type Comparison, type Culprit, deployFor, type Measured, type Plan, tell } from "./comparison.ts";

type Deployment = Awaited<ReturnType<typeof deployFor>>;

/** The fault-free cluster is as new as the others, since a process gets faster and larger as it ages. */
export async function compareUnderMode(mode: string, plan: Plan): Promise<Comparison[]> {
  // In a new cluster r0 leads, and shares the committee with r1.
  const leader = new Subject(`\`${mode}\`, leader`, plan, { name: "r0", mode });
  const follower = new Subject(`\`${mode}\`, follower`, plan, { name: "r1", mode });
  const faultFree = new Subject("No fault", plan);
  const subjects = [leader, faultFree, follower];
  for (const subject of subjects) await subject.start();
  for (let round = 0; round < plan.turns; round++) {
    for (const subject of round % 2 === 0 ? subjects : subjects.toReversed()) await subject.takeTurn();
  }
  for (const subject of subjects) await subject.stop();
  return [leader, follower].map(({ title, measured }) => ({
    title,
    faulty: measured,
    faultFree: faultFree.measured,
  }));
}

/**
 * One cluster. Between its turns it is suspended, or a replica that floods would take the processor from
 * the cluster that is being measured. After a failure it sits out.
 */
class Subject {
  readonly measured: Measured = { callsPerSecond: [] };
  private readonly sandbox = new Sandbox();
  private deployment: Deployment | undefined;

  constructor(
    readonly title: string,
    private readonly plan: Plan,
    private readonly culprit?: Culprit,
  ) {}

  start(): Promise<void> {
    tell(this.title, "warming up");
    return this.awake((deployment) => warmUp(deployment, this.plan.warmUpSeconds));
  }

  takeTurn(): Promise<void> {
    return this.awake(async (deployment) => {
      const { callsPerSecond } = await takeTurn(deployment, this.plan.turnSeconds);
      this.measured.callsPerSecond.push(callsPerSecond);
      tell(this.title, `${figure(callsPerSecond)} calls/s`);
    });
  }

  async stop(): Promise<void> {
    await this.awake(async ({ directory, servers }) => {
      const correct = servers.filter(({ name }) => name !== this.culprit?.name);
      this.measured.peakMiB = Math.max(...correct.map(({ group }) => peakMiBOf(group)));
      const { leader, epoch } = await asAdministrator(directory, (client) => client.status());
      if (epoch !== null) this.measured.leadership = `${leader}, epoch ${epoch}`;
    });
    await this.sandbox.close();
  }

  private async awake(action: (deployment: Deployment) => Promise<void>): Promise<void> {
    if (this.measured.failure) return;
    try {
      this.deployment ??= await deployFor(this.plan, this.sandbox, this.culprit);
      for (const server of this.deployment.servers) server.signal("SIGCONT");
      await action(this.deployment);
      for (const server of this.deployment.servers) server.signal("SIGSTOP");
    } catch (error) {
      this.measured.failure = String(error);
      tell(this.title, this.measured.failure);
      await this.sandbox.close();
    }
  }
}

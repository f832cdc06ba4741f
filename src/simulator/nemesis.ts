import { refusal } from "../calls/outcome.js";
import { overrun } from "../execution/service-runner.js";
import type { Cluster } from "./cluster.js";
import type { Machine } from "./machine.js";
import { equivocate, falsifyStatements, lie, misexecute, spoilEchoes } from "./misbehaviour.js";
import type { Random } from "./random.js";
import { ledgerService } from "./workload.js";

/** What up to t replicas are. The others may crash, freeze and be cut off too, but they come back with their disks. */
type Role = (typeof roles)[number];

const roles = [
  "equivocator",
  "equivocator",
  "equivocator",
  "echo spoiler",
  "echo spoiler",
  "false witness",
  "false witness",
  "liar",
  "bad executor",
  "bad executor",
  "dead",
  "forgetful",
  "wrong clock",
] as const;

/** Injects one run's faults, and then ends all those that the promise of progress does not cover. */
export class Nemesis {
  readonly cast = new Map<string, Role>();
  private readonly redraws: (() => void)[] = [];
  private readonly dead = new Set<string>();

  constructor(
    private readonly cluster: Cluster,
    private readonly random: Random,
    /** About how long a fault lasts, and the calm between two. */
    private readonly paceMs: number,
  ) {}

  /** Picks the faulty replicas, and starts all, not quite together. */
  start(): void {
    const { cluster, random } = this;
    const { tolerates, names } = cluster.world.view;
    // The first leader is the likeliest choice, since a run has few epochs.
    const order = random.chance(0.6)
      ? [...names.slice(0, 1), ...random.shuffled(names.slice(1))]
      : random.shuffled(names);
    for (const name of order.slice(0, tolerates))
      if (random.chance(0.85)) this.cast.set(name, random.pick(roles));

    for (const [name, machine] of cluster.machines) {
      const role = this.cast.get(name);
      if (role) cluster.world.trace(`${name} is faulty: ${role}`);
      machine.skewMs = role === "wrong clock" ? random.pick([-1, 1]) * 86_400_000 : random.between(-200, 200);
      if (role === "equivocator") this.redraws.push(equivocate(cluster, name));
      if (role === "echo spoiler") this.redraws.push(spoilEchoes(cluster, name));
      if (role === "false witness") falsifyStatements(cluster, name);
      if (role === "liar") lie(cluster, name);
      if (random.chance(0.3)) this.strainHandlers(machine);
      if (role === "bad executor")
        misexecute(cluster, name, random.pick(["result", "writes", "mute"] as const));
      if (random.chance(0.9)) machine.start();
      else this.later(() => this.revive(name));
    }
  }

  async strike(times: number): Promise<void> {
    for (let left = times; left > 0; left--) {
      await this.cluster.advance(this.pause());
      this.strikeOnce();
    }
    await this.cluster.advance(this.pause());
  }

  /** The network stays as lossy as it was, and the faulty replicas stay faulty. */
  relent(): void {
    this.cluster.heal();
    for (const [name, machine] of this.cluster.machines) {
      machine.process?.thaw();
      this.revive(name);
    }
  }

  /** Every replica loses power at the same instant, and returns. */
  blackout(): void {
    for (const name of this.cluster.replicas) this.cluster.crash(name, false);
    for (const name of this.cluster.replicas) this.later(() => this.revive(name));
  }

  private strikeOnce(): void {
    const { cluster, random } = this;
    const leader = [...cluster.reports().values()][0]?.leader;
    const victim = leader !== undefined && random.chance(0.4) ? leader : random.pick(cluster.replicas);
    const crash = (): void => {
      cluster.crash(victim, random.chance(0.7));
      this.later(() => this.revive(victim));
    };
    random.pick([
      crash,
      crash,
      () => this.crashOnSending(victim),
      () => this.crashOnSending(victim),
      () => this.blackout(),
      () => this.freeze(victim),
      () => this.partition(),
      () => this.partition(),
      () => this.playRoles(),
      () => this.playRoles(),
    ])();
  }

  /** Calls take a while here, and the one that is allowed to may overrun or give a result of its own. */
  private strainHandlers({ processor }: Machine): void {
    const { random } = this;
    processor.callMs = () => (this.paceMs / 10) * random.next() ** 4;
    processor.distort = (invocation, execution) => {
      if (
        invocation.type !== "call" ||
        invocation.service !== ledgerService.name ||
        invocation.method !== "appendUnreliably"
      )
        return execution;
      const outcome = random.pick([overrun, refusal("ABORTED", `${random.next()}`, { reason: "threw" })]);
      return { outcome, writes: new Map() };
    };
  }

  /** Just after a message has left is when a missing write does the most harm. */
  private crashOnSending(victim: string): void {
    const { wire, timeline } = this.cluster.world;
    let countdown = this.random.below(40);
    const trigger = ({ from }: { from: string }): boolean => {
      if (from !== victim || countdown-- > 0) return false;
      wire.filters.delete(trigger);
      timeline.after(0, () => this.dead.has(victim) || this.cluster.restart(victim));
      return false;
    };
    wire.filters.add(trigger);
  }

  private freeze(victim: string): void {
    const { process } = this.cluster.machine(victim);
    this.cluster.world.trace(`${victim} freezes`);
    process?.freeze();
    this.later(() => process?.thaw());
  }

  private partition(): void {
    const { cluster, random } = this;
    const side = cluster.replicas.filter(() => random.chance(0.35));
    if (random.chance(0.5)) cluster.partition(side);
    else {
      const direction = random.pick(["from", "to"] as const);
      cluster.world.trace(`all messages ${direction} ${side.join(", ")} are lost`);
      cluster.cut((packet) => side.includes(packet[direction]));
    }
    this.later(() => cluster.heal());
  }

  private playRoles(): void {
    for (const redraw of this.redraws) redraw();
    for (const [name, role] of this.cast) {
      if (role === "dead") {
        this.dead.add(name);
        this.cluster.crash(name, this.random.chance(0.5));
      } else if (role === "forgetful") {
        this.cluster.wipe(name);
        this.later(() => this.revive(name));
      }
    }
  }

  private revive(name: string): void {
    if (!this.dead.has(name) && !this.cluster.machine(name).process) this.cluster.restart(name);
  }

  private later(action: () => void): void {
    this.cluster.world.timeline.after(this.pause(), action);
  }

  /** Spread over orders of magnitude, so that faults fall inside one slot as well as across timeouts. */
  private pause(): number {
    return this.paceMs * 10 ** this.random.between(-2, 1);
  }
}

import { refusal } from "../calls/outcome.js";
import { isModeName, type ModeName, modeNames } from "../drills/names.js";
import { overrun } from "../execution/service-runner.js";
import { steerCoin } from "./adversaries/coin-scheduler.js";
import { forgeCertificates } from "./adversaries/forger.js";
import { mutateMessages } from "./adversaries/mutator.js";
import { cheatAsDealer } from "./cheating-dealer.js";
import type { Cluster } from "./cluster.js";
import { FailingDisk } from "./failing-disk.js";
import { lieAsDonor } from "./lying-donor.js";
import type { Machine } from "./machine.js";
import { equivocate, falsifyStatements, lie, misexecute, spoilEchoes } from "./misbehaviour.js";
import type { Random } from "./random.js";
import { rot } from "./rot.js";
import { ledgerService } from "./workload.js";

/** What up to t replicas are. The others may crash, freeze and be cut off too, but they come back with their disks. */
type Role = (typeof roles | typeof transferRoles | typeof changeRoles)[number] | "twin" | ModeName;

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
  "mutator",
  "mutator",
  "forger",
  "coin steerer",
  "failing disk",
] as const;
const transferRoles = [
  "lying donor",
  "lying donor",
  "lying donor",
  "rotting",
  "rotting",
  "forgetful",
  "failing disk",
  "failing disk",
] as const;
const changeRoles = ["cheating dealer", "cheating dealer", "cheating dealer", "lying donor"] as const;

/** What a run has besides calls. It gets the faults that bear on that. */
export interface Themes {
  readonly transfers: boolean;
  readonly changes: boolean;
}

/** Injects one run's faults, and then ends all those that the promise of progress does not cover. */
export class Nemesis {
  readonly cast = new Map<string, Role>();
  /** Those whose stores get damaged. */
  readonly rotted = new Set<string>();
  private readonly redraws: (() => void)[] = [];
  private readonly dead = new Set<string>();
  /** Machines that are no members, and have been switched off or not yet on. */
  private readonly idle = new Set<string>();
  /** Those that are kept down while the others move on. */
  private readonly absent = new Set<string>();

  constructor(
    private readonly cluster: Cluster,
    private readonly random: Random,
    /** About how long a fault lasts, and the calm between two. */
    private readonly paceMs: number,
    private readonly themes: Themes,
  ) {}

  /** Picks the faulty replicas, and starts all, not quite together. */
  start(): void {
    const { cluster, random } = this;
    const { tolerates, names } = cluster.world.view;
    // The first leader is the likeliest choice, since a run has few epochs.
    const order = random.chance(0.6)
      ? [...names.slice(0, 1), ...random.shuffled(names.slice(1))]
      : random.shuffled(names);
    for (const [index, name] of order.entries()) this.prepare(name, index < tolerates && random.chance(0.85));
    for (const name of names) this.enlist(name);
    for (let left = this.themes.transfers || this.themes.changes ? random.below(3) : 0; left > 0; left--)
      this.crashInTransfer();
  }

  /** Starts all at once, with these as the faulty ones. */
  startWith(cast: ReadonlyMap<string, Role>): void {
    for (const name of this.cluster.world.view.names) {
      this.assign(name, cast.get(name));
      this.idle.delete(name);
      this.revive(name);
    }
  }

  /** For a machine that has never run. One that is faulty stays so, and counts against t in every view that has it. */
  prepare(name: string, isFaulty: boolean): void {
    this.assign(name, isFaulty ? this.drawRole() : undefined);
  }

  private assign(name: string, role: Role | undefined): void {
    const { cluster, random } = this;
    const machine = cluster.machine(name);
    this.idle.add(name);
    if (role) this.cast.set(name, role);
    if (role === "rotting" || role === "failing disk") this.rotted.add(name);
    if (role) cluster.world.trace(`${name} is faulty: ${role}`);
    machine.hasSpareCores = random.chance(0.3);
    machine.skewMs = role === "wrong clock" ? random.pick([-1, 1]) * 86_400_000 : random.between(-200, 200);
    if (role === "equivocator") this.redraws.push(equivocate(cluster, name));
    if (role === "echo spoiler") this.redraws.push(spoilEchoes(cluster, name));
    if (role === "lying donor") this.redraws.push(lieAsDonor(cluster, name));
    if (role === "cheating dealer") this.redraws.push(cheatAsDealer(cluster, name));
    if (role === "failing disk") this.redraws.push(this.wearOut(machine));
    if (role === "false witness") falsifyStatements(cluster, name);
    if (isModeName(role)) cluster.misbehave(name, role);
    if (role === "liar") lie(cluster, name);
    if (role === "mutator") mutateMessages(cluster, name);
    if (role === "forger") forgeCertificates(cluster, name);
    if (role === "coin steerer") steerCoin(cluster, name);
    if (random.chance(0.3)) this.strainHandlers(machine);
    if (role === "bad executor")
      misexecute(cluster, name, random.pick(["result", "writes", "mute"] as const));
  }

  /** Switches a machine on, now or soon. */
  enlist(name: string): void {
    this.idle.delete(name);
    if (this.random.chance(0.9)) this.revive(name);
    else this.later(() => this.revive(name));
  }

  /** Switches off a machine that is no member. */
  retire(name: string): void {
    this.idle.add(name);
    this.cluster.crash(name);
  }

  /** Whether it stays down. */
  isDown(name: string): boolean {
    return this.dead.has(name) || this.idle.has(name);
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
    this.absent.clear();
    for (const [name, machine] of this.cluster.machines) {
      machine.process?.thaw();
      this.revive(name);
    }
  }

  /** Every replica loses power at the same instant, and returns. */
  blackout(): void {
    const names = this.inUse;
    for (const name of names) this.cluster.crash(name, false);
    for (const name of names) this.later(() => this.revive(name));
  }

  private get inUse(): string[] {
    return [...this.cluster.machines.keys()].filter((name) => !this.idle.has(name));
  }

  private drawRole(): Role {
    const { random, themes } = this;
    if (random.chance(0.25)) return random.pick(modeNames);
    if (themes.changes && random.chance(0.35)) return random.pick(changeRoles);
    return themes.transfers && random.chance(0.4) ? random.pick(transferRoles) : random.pick(roles);
  }

  private strikeOnce(): void {
    const { cluster, random } = this;
    const leader = [...cluster.reports().values()][0]?.leader;
    const victim = leader !== undefined && random.chance(0.4) ? leader : random.pick(this.inUse);
    if (this.themes.transfers && random.chance(0.3)) return this.leaveBehind(victim);
    if (this.rotted.size > 0 && random.chance(0.3)) return this.playRoles();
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
      timeline.after(0, () => this.isDown(victim) || this.cluster.restart(victim));
      return false;
    };
    wire.filters.add(trigger);
  }

  /** Hits whoever is next part of the way through a transfer. */
  private crashInTransfer(): void {
    const { cluster } = this;
    const { wire, timeline } = cluster.world;
    let countdown = this.random.below(8);
    const trigger = ({ from }: { from: string }): boolean => {
      if (!cluster.machines.get(from)?.replica?.fetcher?.report?.bytes || countdown-- > 0) return false;
      wire.filters.delete(trigger);
      const delayMs = this.random.between(0, 2 * wire.conditions.delayMs[1]);
      timeline.after(delayMs, () => this.isDown(from) || cluster.restart(from));
      return false;
    };
    wire.filters.add(trigger);
  }

  /** Keeps it down until the others have got far enough to cut their logs, or it is plain that they will not. */
  private leaveBehind(victim: string): void {
    const { cluster } = this;
    const enough = cluster.agreement.highestPosition + 10 + this.random.below(15);
    const review = (looksLeft: number): void => {
      if (looksLeft > 0 && cluster.agreement.highestPosition < enough)
        return void cluster.world.timeline.after(this.paceMs / 2, () => review(looksLeft - 1));
      this.absent.delete(victim);
      this.revive(victim);
    };
    this.absent.add(victim);
    cluster.crash(victim);
    review(20);
  }

  private freeze(victim: string): void {
    const { process } = this.cluster.machine(victim);
    this.cluster.world.trace(`${victim} freezes`);
    process?.freeze();
    this.later(() => process?.thaw());
  }

  private partition(): void {
    const { cluster, random } = this;
    const side = this.inUse.filter(() => random.chance(0.35));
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
      } else if (role === "rotting") this.damage(name);
    }
  }

  /** A replica checks its whole store when it starts, and only now and then after that. */
  private damage(name: string): void {
    const { cluster, random } = this;
    const how = rot(cluster.machine(name).store, random);
    if (how === undefined) return;
    cluster.world.trace(`the store of ${name} rots: ${how}`);
    if (random.chance(0.5) && !this.isDown(name)) cluster.restart(name);
  }

  /** Returns what strikes its disk. When it stops for that, its operator makes room and starts it again. */
  private wearOut(machine: Machine): () => void {
    const { cluster, random } = this;
    const { name } = machine;
    const disk: FailingDisk = new FailingDisk(machine, random.fork(), {
      trace: (line) => cluster.world.trace(`${name}: ${line}`),
      stopped: () =>
        this.later(() => {
          disk.makeRoom();
          this.revive(name);
        }),
    });
    return () => {
      disk.strike();
      if (random.chance(0.3) && machine.process) cluster.restart(name);
    };
  }

  private revive(name: string): void {
    if (this.isDown(name) || this.absent.has(name) || this.cluster.machine(name).process) return;
    this.cluster.restart(name);
  }

  private later(action: () => void): void {
    this.cluster.world.timeline.after(this.pause(), action);
  }

  /** Spread over orders of magnitude, so that faults fall inside one slot as well as across timeouts. */
  private pause(): number {
    return this.paceMs * 10 ** this.random.between(-2, 1);
  }
}

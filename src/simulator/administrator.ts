import { administrationService } from "../calls/call.js";
import type { Client } from "../client/client.js";
import { ParsimonyError } from "../errors.js";
import { thresholdsFor } from "../membership/thresholds.js";
import type { BegunChange } from "../services/administration/members.js";
import { changeIn } from "../services/membership/change.js";
import type { Cluster } from "./cluster.js";
import type { Nemesis } from "./nemesis.js";
import type { Random } from "./random.js";

export type ChangeKind = "add" | "re-add" | "remove" | "replace" | "move" | "refresh" | "cancel";

interface Plan {
  readonly kind: ChangeKind;
  readonly method: string;
  readonly args: object;
  readonly joiner?: string;
  readonly leaver?: string;
  /** Its joiner never starts, so it can only be cancelled. */
  readonly hopeless?: boolean;
}

const mostMembers = 7;

/**
 * Changes the members and their keys while the faults go on, one change at a time, and only to views that have at
 * most t faulty members. A removal that the cluster makes by itself meanwhile is of a faulty one, which keeps that so.
 */
export class Administrator {
  /** Those that took effect, and cancellations. */
  readonly changes: ChangeKind[] = [];
  /** On the timeline. */
  lastAnsweredAt = 0;
  /** A correct founder that stays, through which any cluster.json leads to the current view. Without one, no leaver is stopped. */
  private readonly anchor: string | undefined;
  private readonly outsiders = new Set<string>();

  constructor(
    private readonly cluster: Cluster,
    private readonly nemesis: Nemesis,
    private readonly random: Random,
    private readonly paceMs: number,
  ) {
    const correct = cluster.replicas.filter((name) => !nemesis.cast.has(name));
    this.anchor = random.chance(0.8) ? random.pick(correct) : undefined;
  }

  /** `meanwhile` runs beside each change. */
  async reconfigure(times: number, meanwhile: () => Promise<unknown>): Promise<void> {
    const client = await this.cluster.client();
    for (let left = times; left > 0; left--) {
      await this.pause();
      await Promise.all([this.carryOut(client, this.plan()), meanwhile()]);
    }
    await client.close();
  }

  /** Runs are too short for many checkpoints to come due by themselves. */
  async takeCheckpoints(isDone: () => boolean): Promise<void> {
    const client = await this.cluster.client();
    for (let left = 8; left > 0 && !isDone(); left--) {
      await client.call(`${administrationService}.checkpoint`);
      await this.pause();
    }
    await client.close();
  }

  private plan(): Plan {
    const { cluster, random, nemesis } = this;
    const members = cluster.replicas;
    const leavers = members.filter((name) => name !== this.anchor);
    const leaver = leavers.length > 0 ? random.pick(leavers) : undefined;
    const staying = members.filter((name) => name !== leaver);
    const unresponsive = random.chance(0.15);
    const kind = random.pick([
      "add",
      "add",
      "remove",
      "remove",
      "replace",
      "replace",
      "refresh",
      "refresh",
      "move",
    ]);
    // Hasty timers fire thousands of times while a refresh waits for a member that is down.
    const isRefreshCheap = !cluster.world.hastyEveryMs || members.every((name) => !nemesis.cast.has(name));

    if (kind === "refresh" && isRefreshCheap) return { kind, method: "refreshKeys", args: {} };
    if (kind === "remove" && leaver && staying.length > 0 && this.roomIn(staying) >= 0)
      return { kind, method: "removeMember", args: { name: leaver, force: true, unresponsive }, leaver };
    if (kind === "replace" && leaver) {
      const { args, ...plan } = this.admit(staying);
      return {
        ...plan,
        kind,
        method: "replaceMember",
        args: { ...args, name: leaver, unresponsive },
        leaver,
      };
    }
    if (kind !== "move" && members.length < mostMembers) return this.admit(members);
    const args = { name: random.pick(members), address: `moved.simulated:${7000 + this.changes.length}` };
    return { kind: "move", method: "moveMember", args };
  }

  private admit(others: readonly string[]): Plan {
    const { cluster, random, nemesis } = this;
    const known = [...this.outsiders].find(
      (name) => this.roomIn([...others, name]) >= 0 && random.chance(0.7),
    );
    const joiner = known ?? cluster.newMachine(`r${cluster.machines.size}`).name;
    const hopeless = known === undefined && random.chance(0.1);
    if (known === undefined)
      nemesis.prepare(joiner, this.roomIn([...others, joiner]) > 0 && random.chance(0.5));
    if (!hopeless) nemesis.enlist(joiner);
    // A view that waited for a faulty joiner might wait for ever.
    const force = !hopeless && (nemesis.cast.has(joiner) || random.chance(0.2));
    const args = { member: cluster.memberOf(joiner), force };
    return { kind: known ? "re-add" : "add", method: "addMember", args, joiner, hopeless };
  }

  /** How many more of these may be faulty. */
  private roomIn(members: readonly string[]): number {
    return (
      thresholdsFor(members.length).tolerates - members.filter((name) => this.nemesis.cast.has(name)).length
    );
  }

  private async carryOut(client: Client, plan: Plan): Promise<void> {
    const { cluster, random } = this;
    const { joiner, leaver } = plan;
    const begun = await this.begin(client, plan);
    const isCancelled = begun && (plan.hopeless || random.chance(0.12)) && (await this.cancel(client, begun));
    if (isCancelled) this.changes.push("cancel");
    if (begun === undefined || isCancelled) return joiner === undefined ? undefined : this.dismiss(joiner);

    // Only then is the leaver no longer needed, to hand over the state or the signatures on the view.
    await cluster.until(
      () => this.isServing(begun.view),
      () => `change ${begun.change} (${plan.kind}) never finished`,
    );
    this.lastAnsweredAt = cluster.world.timeline.now;
    this.changes.push(plan.kind);
    if (joiner !== undefined) this.outsiders.delete(joiner);
    if (leaver !== undefined) this.dismiss(leaver);
  }

  /** Undefined if it is refused for what the cluster did by itself, or remembers of the joiner. */
  private async begin(client: Client, plan: Plan): Promise<BegunChange | undefined> {
    const { cluster } = this;
    for (;;) {
      cluster.world.trace(
        `the administrator asks to ${plan.kind} ${[plan.leaver, plan.joiner].join(" ").trim()}`,
      );
      try {
        return await client.call<BegunChange>(`${administrationService}.${plan.method}`, plan.args);
      } catch (error) {
        if (isRefusal(error, "not-found") || isRefusal(error, "barred")) return undefined;
        if (!isRefusal(error, "busy")) throw error;
      }
      await cluster.until(
        () => isAtRest(cluster),
        () => "a change that the cluster began by itself never finished",
      );
    }
  }

  /** Whether it came in time. */
  private async cancel(client: Client, { change }: BegunChange): Promise<boolean> {
    await this.pause();
    this.cluster.world.trace(`the administrator cancels change ${change}`);
    try {
      await client.call(`${administrationService}.cancelChange`, { change });
      return true;
    } catch (error) {
      if (isRefusal(error, "not-found")) return false;
      throw error;
    }
  }

  private isServing(view: number): boolean {
    const { cluster } = this;
    const { replicas } = cluster;
    const serving = replicas.filter((name) => {
      const term = cluster.machine(name).replica?.term;
      return !this.nemesis.cast.has(name) && term !== undefined && term.notary.view.number >= view;
    });
    return serving.length >= thresholdsFor(replicas.length).oneCorrect;
  }

  private dismiss(name: string): void {
    this.outsiders.add(name);
    if (this.anchor !== undefined && this.random.chance(0.8)) this.nemesis.retire(name);
  }

  private pause(): Promise<void> {
    return this.cluster.advance(this.paceMs * this.random.next() ** 2);
  }
}

/** Whether the correct member that is furthest ahead is in the latest view, and knows of no change. */
export function isAtRest(cluster: Cluster): boolean {
  const executors = cluster.replicas.flatMap((name) => {
    const term = cluster.machine(name).replica?.term;
    return term?.isLive && !cluster.byzantine.has(name) ? [term.executor] : [];
  });
  return executors.some(
    ({ state, ended }) => state.position >= cluster.agreement.highestPosition && !ended && !changeIn(state),
  );
}

function isRefusal(error: unknown, reason: string): boolean {
  return error instanceof ParsimonyError && error.code === "SERVICE_ERROR" && error.reason === reason;
}

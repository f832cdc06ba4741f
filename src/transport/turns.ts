import { limits } from "../limits.js";
import type { Pacer, Step } from "./connection.js";
import { carriageMs, Ration } from "./ration.js";

/** What a client's bytes cost in garbage collection, and on a crowded machine, cannot be timed either. */
const clientByteFactor = 4;

/** The connections of one client key, or of all strangers. Opening more of them gains nothing. */
export class Party implements Pacer {
  readonly steps = new Set<Step>();
  readonly ration = new Ration(limits.clientTimeShare);
  /** Delivered, and not yet charged. */
  bytes = 0;
  /** Whether it has spoken since we last did. */
  awaitsReply = false;
  timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly turns: Turns,
    readonly isKnown: boolean,
  ) {}

  get isResting(): boolean {
    return this.timer !== undefined;
  }

  take(step: Step): void {
    this.steps.add(step);
    if (!this.isResting) this.turns.queue(this);
  }

  finish(step: Step): void {
    while (!this.isResting && this.turns.runNow(this, step));
  }
}

/**
 * Shares out the time that clients' messages take. The event loop reads megabytes from every ready socket
 * before it comes round to peers again, so a few busy clients could otherwise make a leader look frozen.
 * A party that has used up its share rests, but only while a known key that has not is calling too.
 */
export class Turns {
  private readonly line = new Set<Party>();
  private spentMs = 0;
  private scheduled = false;
  private modest: Party | undefined;
  private modestUntil = -Infinity;

  /** One step out of turn, at the party's cost. Whether more are waiting. */
  runNow(party: Party, step: Step): boolean {
    const start = performance.now();
    const hasMore = step();
    const now = performance.now();
    this.settle(party, now - start, now);
    return hasMore;
  }

  /** Runs its steps while there is time and nobody waits. The rest follow later, in rotation with others'. */
  queue(party: Party): void {
    this.line.add(party);
    if (!this.scheduled) this.work();
  }

  /** A key that waits for us is still calling, however slow a flood has made us. */
  onReply(party: Party): void {
    if (party.awaitsReply && party === this.modest) this.modestUntil = performance.now() + limits.rivalryMs;
    party.awaitsReply = false;
  }

  private work(): void {
    let now = performance.now();
    for (const party of this.line) {
      this.line.delete(party);
      const [step] = party.steps;
      if (step === undefined || party.isResting) continue;
      party.steps.delete(step);
      party.awaitsReply = true;
      if (step()) party.steps.add(step);
      const start = now;
      now = performance.now();
      this.settle(party, now - start, now);
      this.spentMs += now - start;
      if (this.spentMs < limits.clientTurnMs) continue;
      this.scheduled = true;
      return void setImmediate(this.nextTurn);
    }
  }

  private settle(party: Party, ms: number, now: number): void {
    const { ration } = party;
    ration.charge(ms + carriageMs(clientByteFactor * party.bytes), now);
    party.bytes = 0;
    if (party.isKnown && ration.isAmple)
      [this.modest, this.modestUntil] = [
        party,
        now + (party.awaitsReply ? limits.demandMs : limits.rivalryMs),
      ];
    if (ration.isOverdrawn && party === this.modest) [this.modest, this.modestUntil] = [undefined, -Infinity];
    if (ration.isOverdrawn && now < this.modestUntil) {
      party.timer = setTimeout(() => {
        party.timer = undefined;
        this.queue(party);
      }, ration.restMs).unref();
    } else if (party.steps.size > 0) this.line.add(party);
  }

  private readonly nextTurn = (): void => {
    this.scheduled = false;
    this.spentMs = 0;
    this.work();
  };
}

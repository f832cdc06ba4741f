import { voteSchema } from "../calls/request.js";
import { equalBytes } from "../codec/bytes.js";
import { withEncoding } from "../codec/schema.js";
import { Ballot } from "../execution/ballot.js";
import { decodeEffect } from "../execution/effect.js";
import type { Forecast, Foreseen } from "../execution/forecast.js";
import { limits } from "../limits.js";
import type { Queue } from "../services/queue.js";
import { Overlay } from "../storage/overlay.js";
import type { StateReader } from "../storage/state-store.js";
import type { Outbox } from "./outbox.js";

/** Puts what this replica has executed into the log, as votes, and makes up for those that did not count. */
export class Voter {
  private attempt = 0;
  private needsNewAttempt = true;
  /** The votes of this attempt whose steps are not all final. */
  private sent: { readonly end: number; readonly bytes: number }[] = [];

  constructor(
    private readonly self: string,
    private readonly state: StateReader,
    private readonly forecast: Forecast,
    private readonly outbox: Outbox,
  ) {}

  startOver(): void {
    this.needsNewAttempt = true;
    this.sent = [];
    this.outbox.forget("vote");
    this.outbox.forget("piece");
  }

  review(queue: Queue): void {
    const { forecast, outbox } = this;
    this.sent = this.sent.filter(({ end }) => end > queue.step);
    const head = forecast.steps[queue.step - (forecast.steps[0]?.step ?? 0)];
    if (head === undefined || !equalBytes(head.base, queue.chain)) return;
    // The step waits for votes, although we took it for one that needs none.
    if (head.effect.length === 0 && !queue.unfinished) return forecast.restart(queue);

    const ballot = new Ballot(new Overlay(this.state), this.self);
    if (this.sent.length > 0 && outbox.count("vote") === 0) {
      const counted = ballot.effectAt(queue);
      if (counted === undefined || !equalBytes(counted, head.effect)) this.startOver();
    }
    if (this.needsNewAttempt) this.attempt = Math.max(this.attempt, ballot.record.attempt) + 1;
    this.needsNewAttempt = false;
    while (this.hasRoom && this.voteFrom(this.sent.at(-1)?.end ?? queue.step));
    if (head.body && outbox.count("vote") + outbox.count("piece") === 0)
      this.sendPieces(head.effect, head.body, ballot);
  }

  private get hasRoom(): boolean {
    const bytes = this.sent.reduce((sum, vote) => sum + vote.bytes, 0);
    return this.sent.length < limits.storedVotes / 2 && bytes < limits.storedVoteBytes / 2;
  }

  /** Whether there was anything to vote on. */
  private voteFrom(first: number): boolean {
    const { steps, running } = this.forecast;
    const start = first - (steps[0]?.step ?? 0);
    const opening = steps[start];
    if (opening === undefined) return false;
    const effects: Uint8Array[] = [];
    let bytes = 0;
    let last = opening;
    for (let next: Foreseen | undefined = opening; next; next = steps[start + effects.length]) {
      bytes += next.effect.length + 3;
      if (effects.length === limits.voteEffects || (effects.length > 0 && bytes > limits.voteBytes)) break;
      effects.push(next.effect);
      last = next;
    }
    this.sent.push({ end: last.step + 1, bytes });
    const busy = running === opening.batch && this.hasRoom;
    const vote = withEncoding(voteSchema, { first, base: opening.base, effects, tookMs: last.tookMs, busy });
    this.outbox.add("vote", { type: "vote", attempt: this.attempt, vote });
    return true;
  }

  /** A few at a time, of those that the log lacks. */
  private sendPieces(effect: Uint8Array, body: Uint8Array, ballot: Ballot): void {
    const detached = decodeEffect(effect);
    if (detached?.type !== "detached") return;
    const size = limits.voteBytes;
    for (let index = 0; index * size < body.length && this.outbox.count("piece") < 8; index++) {
      if (ballot.hasPiece(index)) continue;
      const bytes = body.subarray(index * size, (index + 1) * size);
      this.outbox.add("piece", { type: "piece", digest: detached.digest, index, bytes });
    }
  }
}

import { callsSchema } from "../calls/call.js";
import { type Answer, answersSchema, clientMessageSchema } from "../calls/messages.js";
import type { Cancel, Clock } from "../clock.js";
import { encode } from "../codec/schema.js";
import type { View } from "../membership/view.js";
import type { Links } from "./links.js";
import { ReadRound } from "./read-round.js";
import type { PendingCall } from "./window.js";

interface Flight {
  readonly id: number;
  readonly calls: readonly PendingCall[];
  readonly message: Uint8Array;
  readonly round: ReadRound;
  readonly sentAt: number;
  cancelTimer: Cancel;
}

export interface FastReadEvents {
  answered(pending: PendingCall, answer: Answer): void;
  /** The committee gave no outcome for this query, although the state that it reads was certain. */
  unanswered(pending: PendingCall): void;
  /** A message of reads is done with. Those that are not settled must be ordered. */
  ended(calls: readonly PendingCall[]): void;
}

const noAnswers = encode(answersSchema, []);
const leastPatienceMs = 250;
const mostPatienceMs = 8000;
const leastGraceMs = 5;

/** Sends reads to all replicas, unsigned and unordered, and counts the answers. */
export class FastReads {
  private readonly flights = new Map<number, Flight>();
  private nextId = 1;
  private patienceMs = 4 * leastPatienceMs;

  constructor(
    private readonly links: Links,
    private readonly clock: Clock,
    private readonly events: FastReadEvents,
  ) {
    links.listeners.add({
      up: (replica) => {
        for (const { round, message } of this.flights.values())
          if (!round.has(replica)) links.send(replica, message);
      },
      down: () => {
        for (const flight of this.flights.values()) if (this.isHopeless(flight)) this.end(flight);
      },
      reply: (replica, reply) => {
        const flight = reply.type === "answers" && this.flights.get(reply.id);
        // An answer from another view is none.
        if (flight)
          this.onAnswers(flight, replica, reply.view === this.view.number ? reply.answers : noAnswers);
      },
      viewChanged: () => {
        for (const flight of [...this.flights.values()]) this.end(flight);
      },
    });
  }

  private get view(): View {
    return this.links.view;
  }

  get inFlight(): number {
    return this.flights.size;
  }

  send(calls: readonly PendingCall[]): void {
    const id = this.nextId++;
    const encoded = encode(
      callsSchema,
      calls.map(({ call }) => call),
    );
    const message = encode(clientMessageSchema, { type: "read", id, calls: encoded });
    const cancelTimer = this.clock.after("read", this.patienceMs, () => {
      this.patienceMs = Math.min(2 * this.patienceMs, mostPatienceMs);
      this.end(flight);
    });
    const round = new ReadRound(calls.length, this.view);
    const flight: Flight = { id, calls, message, round, sentAt: this.clock.now(), cancelTimer };
    this.flights.set(id, flight);
    if (this.isHopeless(flight)) this.end(flight);
    else this.links.sendToAll(message);
  }

  /** Returns the calls that were under way. */
  close(): PendingCall[] {
    const flights = [...this.flights.values()];
    this.flights.clear();
    for (const { cancelTimer } of flights) cancelTimer();
    return flights.flatMap(({ calls }) => calls);
  }

  private onAnswers(flight: Flight, replica: string, answers: Uint8Array): void {
    if (flight.round.has(replica)) return;
    const { agreed, final } = flight.round.add(replica, answers);
    for (const [index, answer] of agreed.entries()) {
      const pending = flight.calls[index];
      if (answer && pending) this.events.answered(pending, answer);
    }
    const elapsedMs = this.clock.now() - flight.sentAt;
    const quorate = flight.round.answered === this.view.quorum;
    if (quorate) this.patienceMs = Math.min(Math.max(leastPatienceMs, 4 * elapsedMs), mostPatienceMs);
    if (final || this.isHopeless(flight)) return this.end(flight);
    if (!quorate || flight.round.awaitingOutcomes.length > 0) return;
    // A quorum has answered and differs. The rest may settle it, but may as well be faulty.
    flight.cancelTimer();
    flight.cancelTimer = this.clock.after("read", Math.max(leastGraceMs, elapsedMs), () => this.end(flight));
  }

  private isHopeless({ round }: Flight): boolean {
    const awaited = this.view.names.filter(
      (name) => !round.has(name) && this.links.whyDown(name) === undefined,
    ).length;
    return awaited === 0 || round.answered + awaited < this.view.quorum;
  }

  private end(flight: Flight): void {
    flight.cancelTimer();
    this.flights.delete(flight.id);
    for (const index of flight.round.awaitingOutcomes) {
      const pending = flight.calls[index];
      if (pending) this.events.unanswered(pending);
    }
    this.events.ended(flight.calls);
  }
}

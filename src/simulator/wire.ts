import type { Random } from "./random.js";
import type { Timeline } from "./timeline.js";

export interface NetworkConditions {
  /** The least and the most that a message takes. */
  readonly delayMs: readonly [least: number, most: number];
  /** The chance that a message is lost, that it arrives twice, and that it takes up to 100 times as long. */
  readonly loss: number;
  readonly repeats: number;
  readonly stragglers: number;
  /** Whether messages between two parties keep their order, as on one TCP connection. */
  readonly ordered: boolean;
}

export const calmNetwork: NetworkConditions = {
  delayMs: [0.5, 1],
  loss: 0,
  repeats: 0,
  stragglers: 0,
  ordered: true,
};

/** `from` and `to` are names of replicas, or `client:NAME`. */
export interface Packet {
  readonly from: string;
  readonly to: string;
  readonly bytes: Uint8Array;
}

/** Decides what becomes of each message. */
export class Wire {
  conditions = calmNetwork;
  /** A message is dropped if any of these says so. */
  readonly filters = new Set<(packet: Packet) => boolean>();
  private readonly lastArrivals = new Map<string, number>();

  constructor(
    private readonly timeline: Timeline,
    private readonly random: Random,
  ) {}

  /** After how long each copy of the message arrives: none, if it is lost. */
  carry(packet: Packet): number[] {
    const { loss, repeats, ordered } = this.conditions;
    for (const drops of this.filters) if (drops(packet)) return [];
    if (this.random.chance(loss)) return [];
    const first = ordered ? this.delayInOrder(packet.from, packet.to) : this.delay();
    return this.random.chance(repeats) ? [first, first + this.random.between(0, 50) * this.delay()] : [first];
  }

  delayInOrder(from: string, to: string): number {
    const { now } = this.timeline;
    // The nanosecond keeps rounding from swapping two that would arrive together.
    const arrival = Math.max(now + this.delay(), (this.lastArrivals.get(`${from} ${to}`) ?? 0) + 1e-6);
    this.lastArrivals.set(`${from} ${to}`, arrival);
    return arrival - now;
  }

  private delay(): number {
    const { delayMs, stragglers } = this.conditions;
    return (
      this.random.between(...delayMs) * (this.random.chance(stragglers) ? this.random.between(1, 100) : 1)
    );
  }
}

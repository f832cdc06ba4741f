import type { Batch } from "../batch.js";
import type { Chain } from "../chain.js";
import type { LaneMessage } from "../messages.js";

/** An epoch's fast path: it gets the leader's batches committed to the chain. Lanes differ in how echoes travel. */
export interface Lane {
  receive(from: string, message: LaneMessage): void;
  /** Does whatever has become possible since the pool or the chain changed. */
  advance(): void;
  /** Sends again what this peer may have lost. */
  resend(peer: string): void;
  tick(): void;
  /** The leader's batch for a slot that is not committed yet, if it has arrived. */
  proposalFor(slot: number): Batch | undefined;
}

/** What a lane is told of its epoch. */
export interface LaneEpoch {
  readonly number: number;
  readonly leader: string;
  readonly chain: Chain;
  /** False for a learner, a restarted leader, and any replica that has stopped. Those only follow. */
  readonly mayEcho: boolean;
  /** The leader has shown that slots are committed which we cannot commit. */
  lagging(): void;
  leaderMisbehaved(): void;
}

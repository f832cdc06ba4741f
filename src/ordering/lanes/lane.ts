import type { FaultKind } from "../../protocol/faults.js";
import type { Chain } from "../chain.js";
import type { LaneMessage } from "./messages.js";

/** An epoch's fast path: it gets batches committed to the chain. All lanes share one recovery. */
export interface Lane {
  /** Whether there is a leader, to be watched and complained about. */
  readonly led: boolean;
  receive(from: string, message: LaneMessage): void;
  /** Does whatever has become possible since the pool or the chain changed. */
  advance(): void;
  /** Sends again what this peer may have lost. */
  resend(peer: string): void;
  tick(): void;
}

/** What a lane is told of its epoch. */
export interface LaneEpoch {
  readonly number: number;
  readonly leader: string;
  readonly chain: Chain;
  /** False for a learner, a restarted leader, and any replica that has stopped. Those only follow. */
  readonly mayEcho: boolean;
  readonly complained: boolean;
  /** The leader has shown that slots are committed which we cannot commit. */
  lagging(): void;
  blameLeader(kind: FaultKind): void;
  /** Complains and signs our statement, without waiting for others to complain. */
  stop(): void;
}

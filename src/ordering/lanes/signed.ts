/** The lane of Ramasamy's PABC: echoes are signed and go to the leader alone, so a slot costs O(n) messages. */
import type { Context } from "../context.js";
import type { Lane, LaneEpoch } from "./lane.js";
import { SignedFollower } from "./signed-follower.js";
import { SignedLeader } from "./signed-leader.js";

export function signedLane(context: Context, epoch: LaneEpoch): Lane {
  return new (epoch.leader === context.notary.self ? SignedLeader : SignedFollower)(context, epoch);
}

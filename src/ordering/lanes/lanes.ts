import type { LaneName } from "../../membership/settings.js";
import type { Context } from "../context.js";
import { AsyncLane } from "./async.js";
import type { Lane, LaneEpoch } from "./lane.js";
import { MacLane } from "./mac.js";
import { ShortLane } from "./short.js";
import { SignedLane } from "./signed.js";

export const lanes: Record<LaneName, new (context: Context, epoch: LaneEpoch) => Lane> = {
  signed: SignedLane,
  short: ShortLane,
  mac: MacLane,
  async: AsyncLane,
};

import type { Mode } from "./mode.js";
import { badSignature } from "./modes/bad-signature.js";
import { censor } from "./modes/censor.js";
import { equivocate } from "./modes/equivocate.js";
import { falseComplaint } from "./modes/false-complaint.js";
import { flood } from "./modes/flood.js";
import { mute } from "./modes/mute.js";
import { replay } from "./modes/replay.js";
import { slow } from "./modes/slow.js";
import { wrongResult } from "./modes/wrong-result.js";
import { wrongState } from "./modes/wrong-state.js";
import type { ModeName } from "./names.js";

export const modes: Record<ModeName, Mode> = {
  mute,
  slow,
  equivocate,
  censor,
  "wrong-result": wrongResult,
  "wrong-state": wrongState,
  "bad-signature": badSignature,
  "false-complaint": falseComplaint,
  replay,
  flood,
};

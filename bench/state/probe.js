/** Loaded into each replica's process. In plain JavaScript, since a compiler would swell the heap that it measures. */
import { limits } from "../../dist/limits.js";

const { checkpointKeys, checkpointBytes, checkpointMs } = limits;
const never = { checkpointKeys: Infinity, checkpointBytes: Infinity, checkpointMs: Infinity };

const answers = {
  heap() {
    // The first collection only schedules the release of buffers.
    globalThis.gc();
    globalThis.gc();
    const { heapUsed, external } = process.memoryUsage();
    return heapUsed + external;
  },
  "checkpoints-off": () => Object.assign(limits, never),
  "checkpoints-on": () => Object.assign(limits, { checkpointKeys, checkpointBytes, checkpointMs }),
};

process.on("message", (question) => process.send(answers[question]()));
process.on("disconnect", () => process.exit());

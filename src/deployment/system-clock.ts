import type { Clock } from "../clock.js";

/** Node.js fires a timer that is set any longer at once. */
const longestTimerMs = 2 ** 31 - 1;

export const systemClock: Clock = {
  now: () => Date.now(),
  after(_name, delayMs, action) {
    const timer = setTimeout(action, Math.min(delayMs, longestTimerMs));
    return () => clearTimeout(timer);
  },
  soon: (action) => void setImmediate(action),
};

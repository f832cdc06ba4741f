import type { Mode } from "../mode.js";

/** A call takes two slots, and so stays under the second after which one late call deposes a leader. */
const delayMs = 300;

export const slow: Mode = (means) => ({
  toPeer: (frame, send) => means.after(delayMs, () => send(frame)),
  toClient: (reply, send) => means.after(delayMs, () => send(reply)),
});

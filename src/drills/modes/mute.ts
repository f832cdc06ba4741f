import type { Mode } from "../mode.js";

/** Worse than a crash: no connection breaks, so only a timer can tell. */
export const mute: Mode = () => ({ toPeer() {}, toClient() {} });

import type { Overlay } from "../storage/overlay.js";

/** Runs on every replica. It refuses by throwing, and then its writes are dropped, like any command's. */
export type BuiltInMethod = (state: Overlay, args: unknown) => unknown;

export type BuiltInService = Readonly<Record<string, BuiltInMethod>>;

import type { Program } from "../machine/program.ts";
import type { Summary, Window } from "../statistics.ts";

/** A system's clients, all in one process. They begin paused. */
export interface Load {
  readonly program: Program;
  resume(): Promise<void>;
  /** Goes on until a call has ended after the window, so that no gap is cut short, and then pauses. */
  finish(window: Window): Promise<Summary>;
}

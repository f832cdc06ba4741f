/** Ticks without a delivery, in this view and in one that has ended, and ticks in all. */
const stalledTicks = 4;
const stalledTicksInOldView = 2;
const slowTicks = 40;

/**
 * Decides when to give up on history and fetch the state. Only a *stable* checkpoint counts: t+1 correct members
 * are past it and will not be fetching themselves, so there are always donors who can certify a checkpoint.
 */
export class Lag {
  private behind: { readonly stable: number; ticks: number; stalled: number; taken: number } | undefined;

  /** To be called at each tick, with the last position that has been delivered here. */
  callsForTransfer(taken: number, stable: number, { executing, viewHasEnded }: LagCircumstances): boolean {
    if (taken >= (this.behind?.stable ?? 0)) this.behind = undefined;
    if (taken >= stable) return false;
    this.behind ??= { stable, ticks: 0, stalled: 0, taken };
    const { behind } = this;
    behind.stalled = taken > behind.taken || executing ? 0 : behind.stalled + 1;
    behind.taken = taken;
    // A faulty donor could let history trickle for ever.
    return (
      behind.stalled >= (viewHasEnded ? stalledTicksInOldView : stalledTicks) || ++behind.ticks >= slowTicks
    );
  }
}

interface LagCircumstances {
  readonly executing: boolean;
  readonly viewHasEnded: boolean;
}

import type { Context } from "./context.js";
import type { Peers } from "./peers.js";
import type { Place } from "./records.js";

/** Where this replica stands. */
export interface Progress {
  /** The highest committed slot. */
  readonly place: Place;
  /** Whether a closing names slots that we lack. Their holders may not know that they are committed. */
  readonly lacksClosedSlots: boolean;
  readonly firstNeededSlot: number;
}

const firstPatienceTicks = 2;
const longestPatienceTicks = 32;

/** Decides when to fetch history, and from whom. Donors take turns, so a slow or lying one costs only its turn. */
export class CatchUp {
  private asked: { readonly donor: string; ticks: number } | undefined;
  private lastDonor: string | undefined;
  private turnIsOver = false;
  private patienceTicks = firstPatienceTicks;
  /** A donor whose answer was of no use is not asked again before the next tick. */
  private readonly useless = new Set<string>();

  constructor(
    private readonly context: Context,
    private readonly peers: Peers,
    private readonly self: Progress,
  ) {}

  /** There is reason to think that `donor` has what we lack. */
  suggest(donor: string | undefined): void {
    if (donor === undefined || this.asked || this.useless.has(donor) || this.context.congested) return;
    const link = this.peers.get(donor)?.link;
    if (link === undefined || link === "lost" || link === "absent") {
      this.useless.add(donor);
      return this.suggest(this.nextDonor());
    }
    const { place, firstNeededSlot } = this.self;
    this.asked = { donor, ticks: 0 };
    this.turnIsOver &&= donor === this.lastDonor;
    this.lastDonor = donor;
    this.context.effects.send(donor, { type: "fetch", epoch: place.epoch, slot: firstNeededSlot });
  }

  answered(donor: string, progressed: boolean): void {
    if (this.asked?.donor !== donor) return;
    if (progressed && this.asked.ticks < firstPatienceTicks) this.patienceTicks = firstPatienceTicks;
    this.asked = undefined;
    if (!progressed) this.useless.add(donor);
    const again = progressed && !this.turnIsOver && this.donors().includes(donor);
    this.suggest(again ? donor : this.nextDonor());
  }

  tick(): void {
    this.useless.clear();
    this.turnIsOver = true;
    if (this.asked && ++this.asked.ticks >= this.patienceTicks) {
      // On a slow link, asking again too soon only lengthens the queue. A mute donor loses its claim instead.
      if (this.donors().every((donor) => donor === this.asked?.donor)) {
        this.patienceTicks = Math.min(2 * this.patienceTicks, longestPatienceTicks);
      }
      this.peers.heard(this.asked.donor, undefined);
      this.asked = undefined;
    }
    this.suggest(this.nextDonor());
  }

  private donors(): readonly string[] {
    return this.self.lacksClosedSlots ? this.peers.names : this.peers.aheadOf(this.self.place);
  }

  private nextDonor(): string | undefined {
    const { names } = this.peers;
    const donors = this.donors().filter((donor) => !this.useless.has(donor));
    const last = this.lastDonor === undefined ? -1 : names.indexOf(this.lastDonor);
    return donors.find((donor) => names.indexOf(donor) > last) ?? donors[0];
  }
}

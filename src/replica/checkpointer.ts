import type { CheckedStore } from "../checkpoints/checked-store.js";
import { Donor } from "../checkpoints/donor.js";
import { checkpointOf } from "../checkpoints/of-store.js";
import { CheckpointTally } from "../checkpoints/tally.js";
import { KiB, limits } from "../limits.js";
import { type Checkpoint, checkpointId, checkpointSubject } from "../membership/checkpoint.js";
import { makeLink, type ViewChain, type ViewLink } from "../membership/view-chain.js";
import { viewIn } from "../services/membership/current-view.js";
import type { StateKey } from "../storage/state-store.js";
import { DamagedStateError, rootIn } from "../storage/tree.js";
import { checkTree } from "../storage/tree-check.js";
import type { Frame } from "./frames.js";
import type { Keyring } from "./keyring.js";

type Vote = Extract<Frame, { type: "checkpoint" }>;

/** About half a millisecond in each tick, and ten minutes between two passes. */
const checkedBytesPerTick = 256 * KiB;
const restTicks = 2400;

/** Signs and keeps the checkpoints that this replica saves, and holds them against the others' and against the disk. */
export class Checkpointer {
  readonly tally: CheckpointTally;
  readonly donor: Donor;
  /**
   * Our signatures on the store's checkpoint, and on the one before. A member may be stuck a position behind us
   * until another has fetched the state, and after restarts only this gets a checkpoint certified for that.
   */
  votes: Vote[] = [];
  private latest: Checkpoint | undefined;
  /** The ids of our last few, by position, with none left out. */
  private readonly own = new Map<number, string>();
  private checkFrom: StateKey = "";
  private ticksToCheck = 0;

  constructor(
    private readonly store: CheckedStore,
    private readonly chain: ViewChain,
    private readonly keyring: Keyring,
  ) {
    this.tally = new CheckpointTally(chain, keyring.tools.crypto);
    this.donor = new Donor((checkpoint) => this.tally.certificateOf(checkpoint));
  }

  /** The next view, once a quorum has signed the checkpoint of ours that names it. */
  get link(): ViewLink | undefined {
    const { stable } = this.tally;
    const { latest } = this;
    if (stable === undefined || latest?.next === undefined || latest.view !== this.chain.current.number)
      return undefined;
    return checkpointId(latest) === checkpointId(stable.checkpoint)
      ? makeLink(viewIn(this.store), stable)
      : undefined;
  }

  /** Takes up the store's checkpoint, for which about `diskBytes` were written. Whether it is a new one. */
  adopt(diskBytes: number): boolean {
    const { crypto } = this.keyring.tools;
    const checkpoint = checkpointOf(this.store, crypto);
    if (checkpoint === undefined || checkpoint.position === this.latest?.position) return false;
    this.latest = checkpoint;
    this.own.set(checkpoint.position, checkpointId(checkpoint));
    if (this.own.size > limits.keptCheckpointVotes) this.own.delete(Math.min(...this.own.keys()));
    this.sign();
    this.donor.add(checkpoint, this.store.snapshot(), diskBytes);
    return true;
  }

  /** A transfer is about to replace the store's contents. */
  forget(): void {
    [this.latest, this.votes, this.checkFrom] = [undefined, [], ""];
    this.own.clear();
    this.donor.clear();
  }

  onNewView(): void {
    this.tally.onNewView();
    this.sign();
    this.donor.review();
  }

  tick(): void {
    this.ticksToCheck -= 1;
    this.donor.tick();
  }

  /** How our state is wrong, if it is. Only between two saves. */
  findDamage(): string | undefined {
    const [first = Infinity] = this.own.keys();
    for (const [position, id] of this.tally.certified) {
      if (first <= position && position <= (this.latest?.position ?? 0) && this.own.get(position) !== id)
        return `it differs from the certified checkpoint at position ${position}`;
    }
    if (this.ticksToCheck > 0 || this.store.position === 0) return undefined;
    try {
      const next = checkTree(
        this.store.unchecked,
        this.checkFrom,
        checkedBytesPerTick,
        this.keyring.tools.crypto,
      );
      [this.checkFrom, this.ticksToCheck] = next === undefined ? ["", restTicks] : [next, 1];
      return undefined;
    } catch (error) {
      if (error instanceof DamagedStateError) return error.message;
      throw error;
    }
  }

  private sign(): void {
    const { latest: checkpoint, chain, keyring } = this;
    const notary = checkpoint?.view === chain.current.number ? keyring.signerFor(chain.current) : undefined;
    const earlier = this.votes;
    this.votes = [];
    if (checkpoint === undefined || notary === undefined) return;
    const { previous } = rootIn(this.store) ?? {};
    const first = chain.links.at(-1)?.position ?? chain.file.restoredFrom?.position ?? 0;
    const before =
      previous && previous.position > first ? [{ ...checkpoint, ...previous, next: undefined }] : [];
    this.votes = [...before, checkpoint].map((signed) => {
      const known = earlier.find((vote) => checkpointId(vote.checkpoint) === checkpointId(signed));
      const signature = known?.signature ?? notary.sign(checkpointSubject(signed, notary.crypto));
      this.tally.add(notary.self, signed, signature);
      return { type: "checkpoint", checkpoint: signed, signature };
    });
  }
}

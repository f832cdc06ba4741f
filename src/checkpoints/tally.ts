import type { Crypto } from "../crypto/suite.js";
import { limits } from "../limits.js";
import {
  type Checkpoint,
  checkpointId,
  isSignedBy,
  type SignedCheckpoint,
} from "../membership/checkpoint.js";
import type { ViewChain } from "../membership/view-chain.js";

interface Vote {
  readonly id: string;
  readonly position: number;
  readonly signature: Uint8Array;
}

/** Collects the current view's signatures on checkpoints. */
export class CheckpointTally {
  /** The highest that q members have signed. The log is cut behind it. */
  stable: SignedCheckpoint | undefined;
  /** The ids of the last few that t+1 have signed, by position. */
  readonly certified = new Map<number, string>();
  /** By signer, lowest first. */
  private readonly votes = new Map<string, Vote[]>();

  constructor(
    private readonly chain: ViewChain,
    private readonly crypto: Pick<Crypto, "hash" | "verify">,
  ) {
    this.onNewView();
  }

  onNewView(): void {
    this.votes.clear();
    this.stable = this.chain.handover;
    if (this.stable) this.certify(this.stable.checkpoint);
  }

  /** Whether the signature is good, or of no interest. */
  add(signer: string, checkpoint: Checkpoint, signature: Uint8Array): boolean {
    const view = this.chain.current;
    const { position } = checkpoint;
    const earlier = this.votes.get(signer) ?? [];
    const id = checkpointId(checkpoint);
    if (checkpoint.view !== view.number || earlier.some((vote) => vote.id === id)) return true;
    if (!isSignedBy(checkpoint, [{ signer, signature }], 1, view, this.crypto)) return false;
    // One that has repaired its state signs the same position again.
    const votes = [
      ...earlier.filter((vote) => vote.position !== position),
      { id, position, signature: new Uint8Array(signature) },
    ];
    this.votes.set(signer, votes.sort((a, b) => a.position - b.position).slice(-limits.keptCheckpointVotes));

    const signatures = this.signaturesOn(id);
    // Where t is 0, one damaged peer must not make us throw a sound state away.
    if (signatures.length >= Math.max(view.oneCorrect, 2)) this.certify(checkpoint);
    if (signatures.length >= view.quorum && isAbove(checkpoint, this.stable))
      this.stable = { checkpoint, signatures };
    return true;
  }

  /** Takes one that a peer, or our log, says is stable. Whether it holds, or is of no interest. */
  addStable(signed: SignedCheckpoint): boolean {
    const view = this.chain.current;
    const { checkpoint, signatures } = signed;
    if (checkpoint.view !== view.number || !isAbove(checkpoint, this.stable)) return true;
    if (!isSignedBy(checkpoint, signatures, view.quorum, view, this.crypto)) return false;
    this.stable = signed;
    this.certify(checkpoint);
    return true;
  }

  /** Undefined unless it is certified. */
  certificateOf(checkpoint: Checkpoint): SignedCheckpoint | undefined {
    const id = checkpointId(checkpoint);
    if (this.stable && checkpointId(this.stable.checkpoint) === id) return this.stable;
    const signatures = this.signaturesOn(id);
    return signatures.length >= this.chain.current.oneCorrect ? { checkpoint, signatures } : undefined;
  }

  private certify(checkpoint: Checkpoint): void {
    this.certified.set(checkpoint.position, checkpointId(checkpoint));
    if (this.certified.size > limits.keptCheckpointVotes)
      this.certified.delete(Math.min(...this.certified.keys()));
  }

  private signaturesOn(id: string): SignedCheckpoint["signatures"] {
    return [...this.votes].flatMap(([signer, votes]) => {
      const vote = votes.findLast((other) => other.id === id);
      return vote ? [{ signer, signature: vote.signature }] : [];
    });
  }
}

function isAbove({ position }: Checkpoint, other: SignedCheckpoint | undefined): boolean {
  return position > (other?.checkpoint.position ?? 0);
}

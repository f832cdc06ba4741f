import type { Crypto } from "../../crypto/suite.js";
import { messageOf } from "../../errors.js";
import { type Checkpoint, checkpointId } from "../../membership/checkpoint.js";
import type { StateReader } from "../../storage/state-store.js";
import { checkTree } from "../../storage/tree-check.js";
import { Violation } from "./violation.js";

/** Correct replicas sign the same root at each position, whether they executed up to it or fetched it. */
export class CheckpointChecker {
  private readonly signed = new Map<number, { replica: string; id: string }>();

  observe(replica: string, checkpoint: Checkpoint): void {
    const { position } = checkpoint;
    const id = checkpointId(checkpoint);
    const first = this.signed.get(position) ?? { replica, id };
    this.signed.set(position, first);
    if (first.id === id) return;
    throw new Violation(
      "agreement",
      `${first.replica} and ${replica} signed different checkpoints at position ${position}`,
    );
  }
}

/** A store holds exactly what its tree says, after any transfer or repair. */
export function checkStore(replica: string, store: StateReader, crypto: Pick<Crypto, "hash">): void {
  const damage = damageIn(store, crypto);
  if (damage !== undefined) throw new Violation("integrity of the state", `on ${replica}, ${damage}`);
}

export function damageIn(store: StateReader, crypto: Pick<Crypto, "hash">): string | undefined {
  try {
    checkTree(store, "", Infinity, crypto);
    return undefined;
  } catch (error) {
    return messageOf(error);
  }
}

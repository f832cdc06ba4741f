import type { ViewChain } from "../membership/view-chain.js";
import { LogDamagedError } from "../storage/log.js";
import { damageBehind } from "../storage/tree.js";
import type { Findings } from "./duty.js";
import type { Keyring } from "./keyring.js";
import type { Logger } from "./logger.js";

const noPeers = "It has no peers to repair it from. Restore a backup.";

interface Duties {
  isServing(): boolean;
  end(): void;
}

/** What a replica does about damage to its state: it ends its duty, so that the next is a repair, if it has peers. */
export class Damage {
  constructor(
    private readonly findings: Findings,
    private readonly chain: ViewChain,
    private readonly keyring: Keyring,
    private readonly logger: Logger,
    private readonly duties: Duties,
  ) {}

  note(how: string): void {
    const { isAlone } = this;
    this.findings.damaged = true;
    this.logger.error(`The state is damaged: ${how}. ${isAlone ? noPeers : "Repairing it from the peers."}`);
    if (!isAlone) this.duties.end();
  }

  /** A read that meets damage breaks off the work of a duty, which ends. Nothing that outlasts it depends on a read. */
  recoversFrom(thrown: unknown): boolean {
    const damage = damageBehind(thrown);
    if (damage === undefined || this.isAlone) return false;
    if (!this.findings.damaged) this.note(damage.message);
    if (this.duties.isServing()) this.duties.end();
    return true;
  }

  /** Undefined if the read meets damage. */
  unlessMet<Result>(read: () => Result): Result | undefined {
    try {
      return read();
    } catch (thrown) {
      if (!this.recoversFrom(thrown)) throw thrown;
      return undefined;
    }
  }

  private get isAlone(): boolean {
    const view = this.chain.current;
    return view.names.length === 1 && this.keyring.memberIn(view) !== undefined;
  }
}

/** Adds what the operator can do, if damage has stopped the replica. */
export function withAdvice(error: Error): Error {
  const damage = damageBehind(error);
  if (damage) return new Error(`The state is damaged: ${damage.message}. ${noPeers}`, { cause: error });
  if (!(error instanceof LogDamagedError)) return error;
  return new Error(`${error.message} Then start the replica again: it returns as a learner.`, {
    cause: error,
  });
}

import type { SignedCheckpoint } from "../membership/checkpoint.js";
import type { Notary } from "../membership/notary.js";
import type { ViewChain } from "../membership/view-chain.js";
import type { Orderer } from "../ordering/orderer.js";
import type { LogRecord } from "../ordering/records.js";
import { leap, type Standpoint, summaryAt } from "../ordering/standpoint.js";
import { checkLogOwner } from "./birth.js";
import type { Journal } from "./journal.js";

/** Why a log and a state cannot be used together. */
export type Mismatch =
  | { readonly type: "state-is-behind"; readonly position: number }
  | { readonly type: "log-is-ahead"; readonly view: number };

/** Brings ordering back to where the log left it, or on to the state's checkpoint if that is further. */
export class Resumption {
  private readonly unread: Iterator<LogRecord>;
  /** Whether the records at hand follow a base of our view. */
  private based = false;

  constructor(
    private readonly journal: Journal,
    private readonly orderer: Orderer,
    private readonly notary: Notary,
    private readonly chain: ViewChain,
    private readonly onStable: (stable: SignedCheckpoint) => void,
  ) {
    // Of an earlier view's log only the suffrage counts, and the journal may know that already.
    const isSpent = journal.latest !== undefined && journal.latest.view < notary.view.number;
    this.unread = (isSpent ? [] : journal.replay())[Symbol.iterator]();
  }

  /** Restores one record. `taken` is the last position that execution has. */
  step(taken: number): Mismatch | "more" | "end" {
    const { done, value: record } = this.unread.next();
    if (done) return "end";
    const { view, self } = this.notary;
    if (record.type !== "born" && record.type !== "base") {
      if (this.based) this.orderer.restore(record);
      return "more";
    }
    checkLogOwner(record, view, self);
    if (record.type === "born") return "more";
    if (record.view > view.number) return { type: "log-is-ahead", view: record.view };
    this.based = record.view === view.number;
    if (!this.based) return "more";
    if (record.stable) this.onStable(record.stable);
    const { position } = record.summary;
    if (position > taken) return { type: "state-is-behind", position };
    this.orderer.restoreSummary(record.summary);
    return "more";
  }

  /** After the last record. Whether ordering now stands where the log does not say, so that a base must be stored. */
  finish(standpoint: Standpoint): boolean {
    const { orderer, chain } = this;
    if (this.based) {
      if (standpoint.position <= orderer.position) return false;
      orderer.restoreSummary(leap(orderer.summarize(), standpoint));
      return true;
    }
    // A nonce that was ordered past the end of its view proves nothing: the next view may have begun before it.
    const { view = 0, suffrage } = this.journal.latest ?? {};
    const isVoter = suffrage !== undefined && suffrage.position <= (chain.links[view]?.position ?? Infinity);
    orderer.restoreSummary(summaryAt(standpoint, isVoter ? { position: 0, epoch: 0 } : undefined));
    return true;
  }
}

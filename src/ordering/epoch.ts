import type { FaultKind } from "../protocol/faults.js";
import { addSender } from "../protocol/tally.js";
import { Backoff } from "./backoff.js";
import { type Batch, openBatch } from "./batch.js";
import { isValidCertificate } from "./certificate.js";
import { Chain } from "./chain.js";
import type { ComplaintReason, Context } from "./context.js";
import { Ending } from "./ending.js";
import type { Lane, LaneEpoch } from "./lanes/lane.js";
import { lanes } from "./lanes/lanes.js";
import type { HistoryItem, RecoveryMessage } from "./messages.js";
import type { LogRecord, RecoveryRecord } from "./records.js";
import { type Closing, isValidClosing } from "./recovery/closing.js";
import { Recovery } from "./recovery/recovery.js";
import { type Statement, signStatement } from "./recovery/statement.js";

export interface EpochOwner {
  votesFromEpoch(): number;
  deliver(batch: Batch): void;
  /** Slots are committed that we cannot commit. `donor` should have them. */
  lagging(donor: string): void;
}

type EpochRecord = Extract<
  LogRecord,
  { type: "echoed" | "committed" | "complained" | "stopped" | "received" }
>;

/** One leader's term: its lane runs until complaints stop it, and then a recovery closes the epoch. */
export class Epoch implements LaneEpoch {
  readonly chain: Chain;
  readonly lane: Lane;
  /** Once recovery has decided. Slots may have to be fetched before the epoch can end. */
  ending: Ending | undefined;
  private readonly complainers = new Set<string>();
  private readonly welcomedThisTick = new Set<string>();
  private readonly backoff = new Backoff();
  private statement: Statement | undefined;
  private resigned = false;
  private recovery: Recovery | undefined;
  /** What we have stored of the epoch's end. A base repeats it, so that the log can be cut. */
  readonly records: RecoveryRecord[] = [];

  constructor(
    private readonly context: Context,
    private readonly owner: EpochOwner,
    readonly number: number,
    readonly leader: string,
  ) {
    this.chain = new Chain(context.effects, (batch) => owner.deliver(batch));
    this.lane = new lanes[context.notary.view.lane](context, this);
  }

  get voter(): boolean {
    return this.number >= this.owner.votesFromEpoch();
  }

  /** A complaint is only a vote: a replica that is alone with its suspicion goes on echoing. */
  get mayEcho(): boolean {
    return this.voter && !this.resigned && !this.recovering;
  }

  get recovering(): boolean {
    return this.statement !== undefined || this.ending !== undefined;
  }

  get complained(): boolean {
    return this.complainers.has(this.context.notary.self);
  }

  restore(record: EpochRecord): void {
    const { crypto, self } = this.context.notary;
    switch (record.type) {
      case "echoed":
        this.chain.backed = openBatch(record.batch, crypto);
        return;
      case "committed": {
        const batch = record.batch ? openBatch(record.batch, crypto) : this.chain.backed;
        if (batch?.slot !== this.chain.height + 1)
          throw new Error(`the log has no batch for slot ${record.slot}`);
        return this.chain.extend(batch, record.certificate);
      }
      case "complained":
        this.complainers.add(self);
        break;
      case "stopped":
        this.statement = record.statement;
        break;
      case "received":
        break;
    }
    this.records.push(record);
  }

  restoreEnding({ closing, batch }: Extract<LogRecord, { type: "closed" }>): Ending {
    const { crypto, view } = this.context.notary;
    if (batch) this.chain.fetched.set(batch.value.slot, openBatch(batch, crypto));
    return new Ending(closing, this.chain, view);
  }

  /** Carries on from the restored records. */
  resume(): void {
    if (this.statement) this.joinRecovery().input(this.statement);
    for (const record of this.records)
      if (record.type === "received") this.joinRecovery().receive(record.from, record.message);
    this.learnClosing(this.recovery?.closing);
    if (this.leader === this.context.notary.self && (this.chain.height > 0 || this.chain.backed)) {
      this.resigned = true;
      this.complain("a restarted leader resigns");
    }
    this.weighComplaints();
  }

  /** Whether this was our first complaint in the epoch. */
  complain(reason: ComplaintReason): boolean {
    const { effects, notary } = this.context;
    if (!this.voter || !addSender(this.complainers, notary.self)) return false;
    this.store({ type: "complained" });
    effects.sendToPeers({ type: "complaint", epoch: this.number });
    if (this.lane.led)
      effects.notice({ type: "complained", epoch: this.number, leader: this.leader, reason });
    this.weighComplaints();
    return true;
  }

  onComplaint(from: string): void {
    if (!addSender(this.complainers, from)) return;
    if (
      this.lane.led &&
      from === this.leader &&
      this.complainers.size < this.context.notary.view.oneCorrect
    ) {
      this.complain("the leader resigned");
    }
    this.weighComplaints();
  }

  onRecovery(from: string, message: RecoveryMessage): void {
    if (!this.voter || this.ending) return;
    const recovery = this.joinRecovery();
    if (!recovery.receive(from, message)) return;
    this.store({ type: "received", from, message });
    this.learnClosing(recovery.closing);
  }

  /** Whether the item was sound. One for another slot or epoch is passed over. */
  onHistory(item: HistoryItem): boolean {
    const { notary } = this.context;
    switch (item.type) {
      case "batch": {
        const { epoch, slot } = item.batch.value;
        if (epoch === this.number && slot >= this.chain.height)
          this.chain.fetched.set(slot, openBatch(item.batch, notary.crypto));
        return true;
      }
      case "certificate": {
        const path = item.certificate.epoch === this.number && this.chain.pathTo(item.certificate);
        if (!path) return true;
        if (!isValidCertificate(item.certificate, this.number, notary)) return false;
        this.chain.commit(path, item.certificate);
        return true;
      }
      case "closing":
        if (item.closing.epoch !== this.number || this.ending) return true;
        if (!isValidClosing(item.closing, notary)) return false;
        this.learnClosing(item.closing);
        return true;
    }
  }

  /** A peer says that it has dropped what we sent before it reached this epoch. */
  welcome(peer: string): void {
    if (addSender(this.welcomedThisTick, peer)) this.resend(peer);
  }

  resend(peer: string): void {
    this.lane.resend(peer);
    this.recovery?.resend(peer);
    if (this.complained) this.context.effects.send(peer, { type: "complaint", epoch: this.number });
  }

  tick(): void {
    this.welcomedThisTick.clear();
    this.lane.tick();
    this.recovery?.tick();
    if (this.complained && this.backoff.isDue())
      this.context.effects.sendToPeers({ type: "complaint", epoch: this.number });
  }

  lagging(): void {
    this.owner.lagging(this.leader);
  }

  blameLeader(kind: FaultKind): void {
    this.context.effects.fault(this.leader, kind);
    this.complain("the leader misbehaved");
  }

  stop(): void {
    const { notary, pool, now } = this.context;
    this.complain("there is work");
    if (!this.voter || this.recovering) return;
    const { head, backed } = this.chain;
    const claim = { replica: notary.self, epoch: this.number, committed: head, backed: backed?.hash };
    this.statement = signStatement({ ...claim, clock: now, requests: pool.forList() }, notary);
    this.store({ type: "stopped", statement: this.statement });
    this.joinRecovery().input(this.statement);
  }

  private store(record: RecoveryRecord): void {
    this.records.push(record);
    this.context.effects.store(record);
  }

  private weighComplaints(): void {
    const { oneCorrect, mostlyCorrect } = this.context.notary.view;
    if (this.complainers.size >= oneCorrect) this.complain("others have complained");
    if (this.complainers.size >= mostlyCorrect) this.stop();
  }

  private joinRecovery(): Recovery {
    this.recovery ??= new Recovery(this.context, this.number);
    return this.recovery;
  }

  private learnClosing(closing: Closing | undefined): void {
    if (closing === undefined) return;
    this.ending = new Ending(closing, this.chain, this.context.notary.view);
    this.ending.commitBelowLast();
    if (!this.ending.complete) for (const holder of this.ending.holders) this.owner.lagging(holder);
  }
}

import { addSender } from "../protocol/tally.js";
import { Backoff } from "./backoff.js";
import { type Batch, openBatch } from "./batch.js";
import { type Certificate, isValidCertificate } from "./certificate.js";
import { Chain } from "./chain.js";
import type { ComplaintReason, Context } from "./context.js";
import type { Lane, LaneEpoch } from "./lanes/lane.js";
import { signedLane } from "./lanes/signed.js";
import type { HistoryItem, RecoveryMessage } from "./messages.js";
import type { LogRecord } from "./records.js";
import { type Closing, highestCertificate, isValidClosing } from "./recovery/closing.js";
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
  /** Known before the epoch can end: the chain must reach the closing's highest slot first. */
  closing: Closing | undefined;
  private readonly complainers = new Set<string>();
  private readonly welcomedThisTick = new Set<string>();
  private readonly backoff = new Backoff();
  private statement: Statement | undefined;
  private resigned = false;
  private recovery: Recovery | undefined;
  private journal: Extract<LogRecord, { type: "received" }>[] = [];
  /** The last batch that history brought, which its certificate will follow. */
  private fetched: Batch | undefined;

  constructor(
    private readonly context: Context,
    private readonly owner: EpochOwner,
    readonly number: number,
    readonly leader: string,
  ) {
    this.chain = new Chain(context.effects, (batch) => owner.deliver(batch));
    this.lane = signedLane(context, this);
  }

  get voter(): boolean {
    return this.number >= this.owner.votesFromEpoch();
  }

  /** A complaint is only a vote: a replica that is alone with its suspicion goes on echoing. */
  get mayEcho(): boolean {
    return this.voter && !this.resigned && this.statement === undefined && this.closing === undefined;
  }

  get recovering(): boolean {
    return this.statement !== undefined || this.closing !== undefined;
  }

  /** The closing, once every slot through its highest is committed here. */
  get completed(): Closing | undefined {
    const { closing } = this;
    return closing && this.chain.height >= (highestCertificate(closing)?.slot ?? 0) ? closing : undefined;
  }

  restore(record: EpochRecord): void {
    const { crypto, self } = this.context.notary;
    switch (record.type) {
      case "echoed":
        this.chain.backed = openBatch(record.batch, crypto);
        return;
      case "committed": {
        const batch = this.chain.match(record.certificate, record.batch && openBatch(record.batch, crypto));
        if (batch === undefined) throw new Error(`the log has no batch for slot ${record.certificate.slot}`);
        return this.chain.extend(record.certificate, batch);
      }
      case "complained":
        this.complainers.add(self);
        return;
      case "stopped":
        this.statement = record.statement;
        return;
      case "received":
        this.journal.push(record);
        return;
    }
  }

  /** Carries on from the restored records. */
  resume(): void {
    if (this.statement) this.joinRecovery().input(this.statement);
    for (const { from, message } of this.journal.splice(0)) this.joinRecovery().receive(from, message);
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
    effects.store({ type: "complained" });
    effects.sendToPeers({ type: "complaint", epoch: this.number });
    effects.notice({ type: "complained", epoch: this.number, leader: this.leader, reason });
    this.weighComplaints();
    return true;
  }

  onComplaint(from: string): void {
    if (!addSender(this.complainers, from)) return;
    if (this.complainers.size < this.context.notary.view.oneCorrect && from === this.leader) {
      this.complain("the leader resigned");
    }
    this.weighComplaints();
  }

  onRecovery(from: string, message: RecoveryMessage): void {
    if (!this.voter || this.closing) return;
    const recovery = this.joinRecovery();
    if (!recovery.receive(from, message)) return;
    this.context.effects.store({ type: "received", from, message });
    this.learnClosing(recovery.closing);
  }

  /** Whether the item was sound. One for another slot or epoch is passed over. */
  onHistory(item: HistoryItem): boolean {
    const { notary } = this.context;
    switch (item.type) {
      case "batch":
        if (item.batch.value.epoch !== this.number || item.batch.value.slot !== this.chain.height + 1)
          return true;
        this.fetched = openBatch(item.batch, notary.crypto);
        return true;
      case "certificate": {
        const batch = item.certificate.epoch === this.number && this.batchOf(item.certificate);
        if (!batch) return true;
        if (!isValidCertificate(item.certificate, this.number, notary)) return false;
        this.chain.commit(item.certificate, batch);
        return true;
      }
      case "closing":
        if (item.closing.epoch !== this.number || this.closing) return true;
        if (!isValidClosing(item.closing, notary)) return false;
        this.learnClosing(item.closing);
        return true;
    }
  }

  /** The highest slot's certificate may exist nowhere but in a statement. */
  commitHighest(): void {
    const certificate = this.closing && highestCertificate(this.closing);
    const batch = certificate && this.batchOf(certificate);
    if (certificate && batch) this.chain.commit(certificate, batch);
  }

  /** A peer says that it has only now reached this epoch, so it has dropped what we sent earlier. */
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

  leaderMisbehaved(): void {
    this.complain("the leader misbehaved");
  }

  private get complained(): boolean {
    return this.complainers.has(this.context.notary.self);
  }

  private weighComplaints(): void {
    const { notary, effects, pool, now } = this.context;
    if (this.complainers.size >= notary.view.oneCorrect) this.complain("others have complained");
    if (!this.voter || this.recovering || this.complainers.size < notary.view.mostlyCorrect) return;

    const highest = this.chain.tip?.certificate;
    const body = { replica: notary.self, epoch: this.number, highest, clock: now, requests: pool.forList() };
    this.statement = signStatement(body, notary);
    effects.store({ type: "stopped", statement: this.statement });
    this.joinRecovery().input(this.statement);
  }

  private joinRecovery(): Recovery {
    this.recovery ??= new Recovery(this.context, this.number);
    return this.recovery;
  }

  private learnClosing(closing: Closing | undefined): void {
    if (closing === undefined) return;
    this.closing = closing;
    this.commitHighest();
    const holder = closing.statements.find(({ body }) => (body.value.highest?.slot ?? 0) > this.chain.height);
    if (holder) this.owner.lagging(holder.body.value.replica);
  }

  private batchOf(certificate: Certificate): Batch | undefined {
    return (
      this.chain.match(certificate, this.fetched) ??
      this.chain.match(certificate, this.lane.proposalFor(certificate.slot))
    );
  }
}

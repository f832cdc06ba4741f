import { equalBytes } from "../../codec/bytes.js";
import { limits } from "../../limits.js";
import type { FaultKind } from "../../protocol/faults.js";
import { type Batch, openBatch } from "../batch.js";
import { type Certificate, echoSubject, isValidCertificate } from "../certificate.js";
import type { Context } from "../context.js";
import type { LaneMessage } from "../messages.js";
import type { Lane, LaneEpoch } from "./lane.js";

interface Proposal {
  readonly batch: Batch;
  readonly parent: Certificate | undefined;
  /** Whether we have decided on echoing it. */
  considered: boolean;
}

/** A follower in the signed lane: it sends signed echoes to the leader, which returns q of them as a certificate. */
export class SignedFollower implements Lane {
  /** By slot. More than one only while we lag. */
  private readonly proposals = new Map<number, Proposal>();
  private loneCertificate: Certificate | undefined;

  constructor(
    private readonly context: Context,
    private readonly epoch: LaneEpoch,
  ) {}

  receive(from: string, message: LaneMessage): void {
    if (message.type === "echo") return;
    if (from !== this.epoch.leader) return this.context.effects.fault(from, "proposal-from-follower");
    if (message.type === "proposal")
      this.keep(openBatch(message.batch, this.context.notary.crypto), message.parent);
    else if (message.certificate.slot > (this.loneCertificate?.slot ?? 0))
      this.loneCertificate = message.certificate;
    this.advance();

    const { height } = this.epoch.chain;
    const claimedHeight =
      message.type === "proposal" ? message.batch.value.slot - 1 : message.certificate.slot;
    if (claimedHeight > height) this.epoch.lagging();
  }

  advance(): void {
    const { chain } = this.epoch;
    while (!this.context.congested && this.commitNext());
    for (const slot of this.proposals.keys()) if (slot <= chain.height) this.proposals.delete(slot);
    const next = this.proposals.get(chain.height + 1);
    if (next === undefined || next.considered) return;
    next.considered = true;
    this.echo(next.batch);
  }

  resend(): void {}

  tick(): void {}

  proposalFor(slot: number): Batch | undefined {
    return this.proposals.get(slot)?.batch;
  }

  private keep(batch: Batch, parent: Certificate | undefined): void {
    if (batch.epoch !== this.epoch.number) return this.blameLeader("bad-proposal");
    const known = this.proposals.get(batch.slot);
    if (known && !equalBytes(known.batch.hash, batch.hash)) return this.blameLeader("equivocation");
    // A repeat is considered again: the leader may have lost our echo.
    this.proposals.set(batch.slot, { batch, parent, considered: false });

    let bytes = 0;
    for (const proposal of this.proposals.values()) bytes += proposal.batch.encoded.bytes.length;
    for (const [slot, proposal] of this.proposals) {
      if (this.proposals.size <= limits.earlyProposals && bytes <= limits.earlyProposalBytes) break;
      this.proposals.delete(slot);
      bytes -= proposal.batch.encoded.bytes.length;
    }
  }

  private commitNext(): boolean {
    const { chain, number } = this.epoch;
    const slot = chain.height + 1;
    const certificate = this.proposals.get(slot + 1)?.parent ?? this.loneCertificate;
    const batch = certificate && chain.match(certificate, this.proposalFor(slot));
    if (certificate === undefined || batch === undefined) return false;
    if (!isValidCertificate(certificate, number, this.context.notary)) {
      this.proposals.delete(slot + 1);
      this.loneCertificate = undefined;
      this.blameLeader("bad-certificate");
      return false;
    }
    chain.commit(certificate, batch);
    return true;
  }

  /** Echoes the proposal for the next slot, and never another one for that slot. */
  private echo(batch: Batch): void {
    const { effects, notary, pool, now } = this.context;
    const { chain, leader, number } = this.epoch;
    // Recovery relies on our statement naming the last slot that we will ever build on.
    if (!this.epoch.mayEcho) return;

    if (chain.backed === undefined) {
      // Either clock may be the wrong one, or the proposal may be old, so this is nobody's fault.
      if (Math.abs(batch.time - now) > limits.clockSkewMs) return;
      // A request that is in the pool came from its client's own channel, or has been verified.
      const authentic = batch.requests.every((request) => pool.has(request) || pool.verify(request));
      if (!authentic || !equalBytes(batch.parent, chain.headHash)) return this.blameLeader("bad-proposal");
      chain.back(batch);
    } else if (!equalBytes(chain.backed.hash, batch.hash)) return this.blameLeader("equivocation");

    const signature = notary.sign(echoSubject(batch));
    effects.send(leader, {
      type: "lane",
      epoch: number,
      message: { type: "echo", slot: batch.slot, signature },
    });
  }

  private blameLeader(kind: FaultKind): void {
    this.context.effects.fault(this.epoch.leader, kind);
    this.epoch.leaderMisbehaved();
  }
}

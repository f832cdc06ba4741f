import type { Batch } from "../batch.js";
import { isValidCertificate, slotSubject } from "../certificate.js";
import type { Context } from "../context.js";
import type { PeerMessage } from "../messages.js";
import { Follower, type FollowerRules } from "./follower.js";
import type { Lane, LaneEpoch } from "./lane.js";
import type { Evidence, LaneMessage } from "./messages.js";
import { Proposer, type ProposerRules } from "./proposer.js";
import { SignatureTally } from "./signature-tally.js";

/**
 * The lane of Ramasamy's PABC. Echoes are signed and go to the leader alone, which returns q of them as a
 * certificate: 2(n-1) messages a slot. The other lanes with a leader change only how echoes travel.
 */
export class SignedLane implements Lane, ProposerRules, FollowerRules {
  readonly led = true;
  readonly announcesCommits: boolean = true;
  protected readonly proposer: Proposer | undefined;
  private readonly follower: Follower | undefined;
  private readonly echoes: SignatureTally;

  constructor(
    protected readonly context: Context,
    protected readonly epoch: LaneEpoch,
  ) {
    if (epoch.leader === context.notary.self) this.proposer = new Proposer(context, epoch, this);
    else this.follower = new Follower(context, epoch, this);
    this.echoes = new SignatureTally(context, epoch.number, "echo", context.notary.view.quorum);
  }

  receive(from: string, message: LaneMessage): void {
    // One that comes too late to count may still contradict another.
    if (message.type === "echo") this.echoes.add(from, message);
    if (message.type !== "proposal" && message.type !== "commit") return;
    const evidence = message.type === "proposal" ? message.parent : message.evidence;
    if (from === this.epoch.leader && evidence?.type === "certificate")
      this.echoes.compareWith(evidence.certificate);
    if (from === this.epoch.leader) this.follower?.receive(message);
    else this.context.effects.fault(from, "proposal-from-follower");
  }

  advance(): void {
    do this.follower?.advance();
    while (!this.context.congested && this.commitOnOwnCount());
    this.proposer?.advance();
  }

  resend(peer: string): void {
    this.proposer?.resend(peer);
  }

  tick(): void {
    this.proposer?.tick();
  }

  evidence(): Evidence | undefined {
    const { certificate } = this.epoch.chain;
    return certificate && { type: "certificate", certificate };
  }

  asksSignatures(_batch: Batch): boolean {
    return true;
  }

  echo(batch: Batch, _sign: boolean): void {
    const signature = this.context.notary.sign(slotSubject("echo", this.epoch.number, batch));
    this.sendEcho(this.wrap({ type: "echo", slot: batch.slot, hash: batch.hash, signature }));
  }

  hasEchoed(peer: string, slot: number): boolean {
    return this.echoes.has(peer, slot);
  }

  tryCommit(path: readonly Batch[], evidence: Evidence): void {
    if (
      evidence.type === "certificate" &&
      isValidCertificate(evidence.certificate, this.epoch.number, this.context.notary)
    ) {
      this.epoch.chain.commit(path, evidence.certificate);
    } else this.epoch.blameLeader("bad-certificate");
  }

  protected sendEcho(echo: PeerMessage): void {
    this.context.effects.send(this.epoch.leader, echo);
  }

  /** Commits the next slot if the echoes that were sent to us suffice. Whether it did. */
  protected commitOnOwnCount(): boolean {
    const { chain } = this.epoch;
    const batch = chain.backed ?? chain.proposed.get(chain.height + 1);
    const certificate = batch && this.echoes.certificateFor(batch);
    if (batch && certificate) chain.commit([batch], certificate);
    return certificate !== undefined;
  }

  protected wrap(message: LaneMessage): PeerMessage {
    return { type: "lane", epoch: this.epoch.number, message };
  }
}

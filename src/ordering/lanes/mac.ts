/**
 * The lane of AMP (Dobre, Ramasamy and Suri). An echo carries an authenticator, one MAC for each replica, in
 * place of a signature. The leader passes q of them on, and each follower checks the MACs that are its own.
 *
 * That convinces nobody else, and a faulty replica can make MACs that are good for some and bad for others.
 * So there are signatures where they are needed:
 * - A follower that finds too few good MACs demands more. The leader sends it every echo that comes, and asks
 *   for signed ones from then on. Those of the correct replicas are a quorum, so even one that has committed
 *   the slot without echoing it echoes it then.
 * - Every 32nd slot, and every large batch, is signed, so that history can be verified in bounded stretches.
 * - Replicas attest their last two slots at ticks. t+1 attestations certify the slots since the last signed one.
 */
import { KiB } from "../../limits.js";
import { addFirst } from "../../protocol/tally.js";
import type { Batch } from "../batch.js";
import { slotSubject } from "../certificate.js";
import { Attestations } from "./attestations.js";
import type { Evidence, LaneMessage } from "./messages.js";
import { SignedLane } from "./signed.js";

const signedEverySlots = 32;
/** From here on a batch costs far more than its signatures. */
const signedFromBytes = 64 * KiB;

function mustBeSigned(batch: Batch): boolean {
  return batch.slot % signedEverySlots === 0 || batch.encoded.bytes.length >= signedFromBytes;
}

export class MacLane extends SignedLane {
  private readonly attestations = new Attestations(this.context, this.epoch);
  /** The leader's: authenticators by sender for the tip and for the open slot, unless those are signed. */
  private readonly collected = new Map<number, Map<string, Uint8Array>>();
  /** The leader's: the slot for which each follower has demanded more since the last tick. */
  private readonly demands = new Map<string, number>();
  private everDemanded = false;
  private echoedLate: Batch | undefined;

  override receive(from: string, message: LaneMessage): void {
    if (message.type === "mac-echo") this.onEcho(from, message.slot, message.authenticator);
    else if (message.type === "demand") this.onDemand(from, message.slot);
    else if (message.type === "attestation") this.attestations.receive(from, message);
    else super.receive(from, message);
  }

  override advance(): void {
    super.advance();
    const { chain, mayEcho } = this.epoch;
    const { skipped, certificate } = chain;
    if (skipped === undefined || skipped === this.echoedLate || !mayEcho) return;
    this.echoedLate = skipped;
    if (!this.proposer && certificate?.of !== "echo") this.echo(skipped, false);
  }

  override resend(peer: string): void {
    super.resend(peer);
    const attestation = this.attestations.own();
    if (attestation) this.context.effects.send(peer, this.wrap(attestation));
  }

  override tick(): void {
    super.tick();
    // Our answer may have been lost. Whoever still lacks good MACs demands them again.
    this.answerDemands();
    this.demands.clear();
    const attestation = this.attestations.due();
    if (attestation === undefined) return;
    this.context.effects.sendToPeers(this.wrap(attestation));
    // If this was lost, the leader alone has committed the tip, and one attestation proves nothing.
    const evidence = this.proposer && this.evidence();
    if (evidence) this.context.effects.sendToPeers(this.wrap({ type: "commit", evidence }));
  }

  override evidence(): Evidence | undefined {
    const { head, certificate } = this.epoch.chain;
    const collected = this.collected.get(head.slot);
    if (certificate || collected === undefined) return super.evidence();
    const echoes = [...collected].map(([sender, authenticator]) => ({ sender, authenticator }));
    return { type: "authenticators", ...head, echoes };
  }

  override asksSignatures(batch: Batch): boolean {
    return this.everDemanded || mustBeSigned(batch);
  }

  override echo(batch: Batch, sign: boolean): void {
    if (sign || mustBeSigned(batch)) return super.echo(batch, true);
    if (this.proposer) this.collected.set(batch.slot, new Map());
    const authenticator = this.context.notary.authenticators.make(
      slotSubject("echo", this.epoch.number, batch),
    );
    this.sendEcho(this.wrap({ type: "mac-echo", slot: batch.slot, authenticator }));
  }

  override hasEchoed(peer: string, slot: number): boolean {
    return this.collected.get(slot)?.has(peer) ?? super.hasEchoed(peer, slot);
  }

  override tryCommit(path: readonly Batch[], evidence: Evidence): void {
    if (evidence.type === "certificate") return super.tryCommit(path, evidence);
    // Such a slot is committed only with its certificate, which others may want from our log.
    if (path.some(mustBeSigned)) return;
    const { notary, effects } = this.context;
    const subject = slotSubject("echo", this.epoch.number, evidence);
    const good = evidence.echoes.filter(({ sender, authenticator }) =>
      notary.authenticators.check(sender, subject, authenticator),
    );
    if (new Set(good.map(({ sender }) => sender)).size >= notary.view.quorum)
      this.epoch.chain.commit(path, undefined);
    else effects.send(this.epoch.leader, this.wrap({ type: "demand", slot: evidence.slot }));
  }

  protected override commitOnOwnCount(): boolean {
    const { chain } = this.epoch;
    this.collected.delete(chain.height - 1);
    const echoes = this.collected.get(chain.height + 1)?.size ?? 0;
    if (chain.backed === undefined || echoes < this.context.notary.view.quorum) {
      return super.commitOnOwnCount() || this.attestations.commit();
    }
    chain.commit([chain.backed], undefined);
    return true;
  }

  private onEcho(from: string, slot: number, authenticator: Uint8Array): void {
    const { notary, effects } = this.context;
    const { chain, number } = this.epoch;
    const collected = this.collected.get(slot);
    const batch = slot === chain.height ? chain.tip : chain.backed;
    if (collected === undefined || batch?.slot !== slot) return;
    if (!notary.authenticators.check(from, slotSubject("echo", number, batch), authenticator)) {
      return effects.fault(from, "bad-signature");
    }
    if (addFirst(collected, from, authenticator) && slot === chain.height) this.answerDemands();
  }

  private onDemand(from: string, slot: number): void {
    if (this.proposer === undefined || this.demands.get(from) === slot) return;
    this.demands.set(from, slot);
    this.everDemanded = true;
    if (slot === this.epoch.chain.height) this.sendEvidence(from);
  }

  private answerDemands(): void {
    for (const [follower, slot] of this.demands)
      if (slot === this.epoch.chain.height) this.sendEvidence(follower);
  }

  private sendEvidence(follower: string): void {
    const evidence = this.evidence();
    if (evidence) this.context.effects.send(follower, this.wrap({ type: "commit", evidence }));
  }
}

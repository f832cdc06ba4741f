import { toEndorsements } from "../../membership/notary.js";
import { Backoff } from "../backoff.js";
import { type Batch, makeBatch } from "../batch.js";
import { echoSubject } from "../certificate.js";
import type { Context } from "../context.js";
import type { LaneMessage, PeerMessage } from "../messages.js";
import type { Lane, LaneEpoch } from "./lane.js";

interface OpenSlot {
  readonly batch: Batch;
  readonly proposal: PeerMessage;
  readonly echoes: Map<string, Uint8Array>;
}

/**
 * The leader of the signed lane. One slot is open at a time, and the next takes whatever has arrived
 * meanwhile, so batches grow with load and nothing waits for a timer.
 */
export class SignedLeader implements Lane {
  private open: OpenSlot | undefined;
  private announcedHeight = 0;
  private readonly backoff = new Backoff();

  constructor(
    private readonly context: Context,
    private readonly epoch: LaneEpoch,
  ) {}

  receive(from: string, message: LaneMessage): void {
    if (message.type === "echo") this.onEcho(from, message.slot, message.signature);
    else this.context.effects.fault(from, "proposal-from-follower");
  }

  advance(): void {
    const { chain, mayEcho } = this.epoch;
    if (this.open || !mayEcho || this.context.congested) return;
    const undelivered = chain.tip?.batch.requests ?? [];
    const requests = this.context.pool.forBatch(undelivered);
    // Only the next slot can deliver the tip, so an empty one follows the last requests at once.
    if (requests.length > 0 || undelivered.length > 0) {
      const { number, chain } = this.epoch;
      const content = {
        epoch: number,
        slot: chain.height + 1,
        parent: chain.headHash,
        time: this.context.now,
        requests,
      };
      this.propose(makeBatch(content, this.context.notary.crypto));
    } else if (chain.tip && this.announcedHeight < chain.height) {
      this.announcedHeight = chain.height;
      this.context.effects.sendToPeers(
        this.wrap({ type: "certificate", certificate: chain.tip.certificate }),
      );
    }
  }

  resend(peer: string): void {
    if (this.open && !this.open.echoes.has(peer)) this.context.effects.send(peer, this.open.proposal);
  }

  tick(): void {
    const { self, view } = this.context.notary;
    if (!this.open || !this.epoch.mayEcho || !this.backoff.isDue()) return;
    for (const peer of view.names) if (peer !== self) this.resend(peer);
  }

  proposalFor(): undefined {
    return undefined;
  }

  private propose(batch: Batch): void {
    const { effects, notary } = this.context;
    const { chain } = this.epoch;
    const proposal = this.wrap({ type: "proposal", batch: batch.encoded, parent: chain.tip?.certificate });
    this.open = { batch, proposal, echoes: new Map() };
    this.backoff.reset();
    chain.back(batch);
    // Once slot 1 is on disk a restart makes us resign, so a later proposal that we forget is never contradicted.
    if (batch.slot === 1) effects.sendToPeers(proposal);
    else effects.sendAhead(proposal);
    effects.send(
      notary.self,
      this.wrap({ type: "echo", slot: batch.slot, signature: notary.sign(echoSubject(batch)) }),
    );
  }

  private onEcho(from: string, slot: number, signature: Uint8Array): void {
    const { notary, effects } = this.context;
    const { open } = this;
    if (open === undefined || slot !== open.batch.slot || open.echoes.has(from)) return;
    if (!notary.verify(from, echoSubject(open.batch), signature)) return effects.fault(from, "bad-signature");
    if (open.echoes.set(from, signature).size < notary.view.quorum) return;

    const { epoch, hash } = open.batch;
    const certificate = { epoch, slot, hash, echoes: toEndorsements(open.echoes) };
    this.open = undefined;
    if (this.epoch.chain.match(certificate, undefined)) this.epoch.chain.commit(certificate, open.batch);
    this.advance();
  }

  private wrap(message: LaneMessage): PeerMessage {
    return { type: "lane", epoch: this.epoch.number, message };
  }
}

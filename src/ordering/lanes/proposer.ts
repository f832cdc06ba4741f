import { Backoff } from "../backoff.js";
import { type Batch, makeBatch } from "../batch.js";
import type { Context } from "../context.js";
import type { PeerMessage } from "../messages.js";
import type { LaneEpoch } from "./lane.js";
import type { Evidence } from "./messages.js";

/** What a lane decides for its leader. */
export interface ProposerRules {
  /** For the tip. */
  evidence(): Evidence | undefined;
  asksSignatures(batch: Batch): boolean;
  /** Whether followers learn of the last commit only from the leader. */
  readonly announcesCommits: boolean;
  echo(batch: Batch, sign: boolean): void;
  hasEchoed(peer: string, slot: number): boolean;
}

/**
 * The leader's part. One slot is open at a time, and the next takes whatever has arrived meanwhile, so
 * batches grow with load and nothing waits for a timer.
 */
export class Proposer {
  private proposal: PeerMessage | undefined;
  private announcedHeight = 0;
  private readonly backoff = new Backoff();

  constructor(
    private readonly context: Context,
    private readonly epoch: LaneEpoch,
    private readonly rules: ProposerRules,
  ) {}

  advance(): void {
    const { chain, mayEcho, number } = this.epoch;
    const { pool, now, notary, congested } = this.context;
    if (chain.backed || !mayEcho || congested) return;
    const { undelivered, height, head } = chain;
    const requests = pool.forBatch(undelivered);
    // Only the next slot can deliver the tip, so an empty one follows the last requests at once.
    if (requests.length > 0 || undelivered.length > 0) {
      this.propose(
        makeBatch({ epoch: number, slot: height + 1, parent: head.hash, time: now, requests }, notary.crypto),
      );
    } else if (this.announcedHeight < height && this.rules.announcesCommits) {
      this.announcedHeight = height;
      const evidence = this.rules.evidence();
      if (evidence)
        this.context.effects.sendToPeers({
          type: "lane",
          epoch: number,
          message: { type: "commit", evidence },
        });
    }
  }

  resend(peer: string): void {
    const { backed } = this.epoch.chain;
    if (backed && this.proposal && !this.rules.hasEchoed(peer, backed.slot))
      this.context.effects.send(peer, this.proposal);
  }

  tick(): void {
    const { self, view } = this.context.notary;
    if (!this.epoch.chain.backed || !this.epoch.mayEcho || !this.backoff.isDue()) return;
    for (const peer of view.names) if (peer !== self) this.resend(peer);
  }

  private propose(batch: Batch): void {
    const { effects } = this.context;
    const sign = this.rules.asksSignatures(batch);
    const message = { type: "proposal", batch: batch.encoded, parent: this.rules.evidence(), sign } as const;
    this.proposal = { type: "lane", epoch: this.epoch.number, message };
    this.backoff.reset();
    this.epoch.chain.back(batch);
    // Once slot 1 is on disk a restart makes us resign, so a later proposal that we forget is never contradicted.
    if (batch.slot === 1) effects.sendToPeers(this.proposal);
    else effects.sendAhead(this.proposal);
    this.rules.echo(batch, sign);
  }
}

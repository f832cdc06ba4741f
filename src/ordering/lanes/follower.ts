import { equalBytes } from "../../codec/bytes.js";
import { limits } from "../../limits.js";
import { type Batch, openBatch } from "../batch.js";
import type { Link } from "../certificate.js";
import type { Context } from "../context.js";
import type { LaneEpoch } from "./lane.js";
import type { Evidence, LaneMessageOf } from "./messages.js";

/** What a lane decides for a follower. */
export interface FollowerRules {
  /** Commits the path if the evidence for its last batch holds. */
  tryCommit(path: readonly Batch[], evidence: Evidence): void;
  echo(batch: Batch, sign: boolean): void;
}

/** The part of every replica but the leader: it commits on the leader's evidence, and echoes what comes next. */
export class Follower {
  /** By slot. More than one of each only while we lag. */
  private readonly evidence = new Map<number, Evidence>();
  /** The proposals that we have not yet decided on echoing, and whether each asks for a signature. */
  private readonly unanswered = new Map<number, boolean>();

  constructor(
    private readonly context: Context,
    private readonly epoch: LaneEpoch,
    private readonly rules: FollowerRules,
  ) {}

  receive(message: LaneMessageOf<"proposal" | "commit">): void {
    const { chain } = this.epoch;
    const evidence = message.type === "proposal" ? message.parent : message.evidence;
    if (message.type === "proposal")
      this.keep(openBatch(message.batch, this.context.notary.crypto), message.sign);
    if (evidence && this.contradictsProposal(linkOf(evidence))) this.epoch.blameLeader("equivocation");
    if (evidence) this.evidence.set(linkOf(evidence).slot, evidence);
    this.advance();
    this.forgetOldest();
    if (evidence && linkOf(evidence).slot > chain.height) this.epoch.lagging();
  }

  advance(): void {
    const { chain } = this.epoch;
    for (const [slot, evidence] of this.evidence) {
      const path = this.context.congested ? undefined : chain.pathTo(linkOf(evidence));
      if (path || slot <= chain.height) this.evidence.delete(slot);
      if (path) this.rules.tryCommit(path, evidence);
    }
    for (const [slot, sign] of this.unanswered) {
      const batch = chain.proposed.get(slot);
      if (batch === undefined || slot === chain.height + 1) this.unanswered.delete(slot);
      if (batch && slot === chain.height + 1 && this.back(batch)) this.rules.echo(batch, sign);
    }
  }

  /** Whether the leader, which says that this is committed, has proposed us another batch for the slot. */
  private contradictsProposal({ slot, hash }: Link): boolean {
    const proposed = this.epoch.chain.proposed.get(slot);
    return proposed !== undefined && !equalBytes(proposed.hash, hash);
  }

  private keep(batch: Batch, sign: boolean): void {
    const { chain, number } = this.epoch;
    if (batch.epoch !== number) return this.epoch.blameLeader("bad-proposal");
    if (batch.slot <= chain.height) return;
    const known = chain.proposed.get(batch.slot);
    if (known && !equalBytes(known.hash, batch.hash)) return this.epoch.blameLeader("equivocation");
    chain.proposed.set(batch.slot, known ?? batch);
    // A repeat is answered again: the leader may have lost our echo.
    this.unanswered.set(batch.slot, sign);
  }

  private forgetOldest(): void {
    const { proposed } = this.epoch.chain;
    let bytes = 0;
    for (const batch of proposed.values()) bytes += batch.encoded.bytes.length;
    for (const [slot, batch] of proposed) {
      if (proposed.size <= limits.earlyProposals && bytes <= limits.earlyProposalBytes) break;
      proposed.delete(slot);
      bytes -= batch.encoded.bytes.length;
    }
    for (const slot of this.evidence.keys())
      if (this.evidence.size > limits.earlyProposals) this.evidence.delete(slot);
  }

  /** Whether we may echo this batch for the next slot. We never back another one for that slot. */
  private back(batch: Batch): boolean {
    const { pool, now } = this.context;
    const { chain } = this.epoch;
    // Recovery relies on our statement naming the last batch that we will ever back.
    if (!this.epoch.mayEcho) return false;
    if (chain.backed) {
      if (equalBytes(chain.backed.hash, batch.hash)) return true;
      this.epoch.blameLeader("equivocation");
      return false;
    }
    // Either clock may be the wrong one, or the proposal may be old, so this is nobody's fault.
    if (Math.abs(batch.time - now) > limits.clockSkewMs) return false;
    // A request that is in the pool came from its client's own channel, or has been verified.
    const authentic = batch.requests.every((request) => pool.has(request) || pool.verify(request));
    if (!authentic || !equalBytes(batch.parent, chain.head.hash)) {
      this.epoch.blameLeader("bad-proposal");
      return false;
    }
    chain.back(batch);
    return true;
  }
}

function linkOf(evidence: Evidence): Link {
  return evidence.type === "certificate" ? evidence.certificate : evidence;
}

import type { BodyOf, Vote } from "../calls/request.js";
import { voteSchema } from "../calls/request.js";
import { equalBytes, joinBytes } from "../codec/bytes.js";
import { RecentlyDecoded } from "../codec/recently-decoded.js";
import * as s from "../codec/schema.js";
import type { Crypto } from "../crypto/suite.js";
import { limits } from "../limits.js";
import { entriesUnder, prefixes, Table } from "../services/keyspace.js";
import type { Queue } from "../services/queue.js";
import type { Overlay } from "../storage/overlay.js";
import type { StateKey } from "../storage/state-store.js";
import type { Effect } from "./effect.js";
import { decodeEffect, extendChain, noEffect } from "./effect.js";

const recordSchema = s.struct({
  attempt: s.uint,
  /** By their first step. One that begins below the head of the queue has been right so far. */
  votes: s.list(
    s.struct({ first: s.uint, end: s.uint, bytes: s.uint, box: s.uint, tookMs: s.uint, busy: s.bool }),
    limits.storedVotes,
  ),
  /** How many pieces have come of its effect for the head. */
  pieces: s.uint,
  /** The hashes of effects that it voted for the head and has withdrawn. Of two, one is wrong. */
  retracted: s.list(s.digest, 2),
});
type BallotRecord = s.Infer<typeof recordSchema>;

const records = new Table(prefixes.ballots, recordSchema);
/** A vote is read at every position until it is final, and by the auditor and the voter in between. */
const recentVotes = new RecentlyDecoded(voteSchema, 8);
const blank: BallotRecord = { attempt: 0, votes: [], pieces: 0, retracted: [] };

/** The first step that is not final, and the chain of effects below it. */
export type Head = Pick<Queue, "step" | "chain">;

/** For a member that leaves. */
export function forgetBallot(state: Overlay, voter: string): void {
  for (const [key] of [...entriesUnder(state, `${prefixes.ballots}${voter}/`)]) state.set(key, undefined);
}

/** One replica's votes on steps that are not final. A vote counts only if it was computed on the final state. */
export class Ballot {
  private current: BallotRecord;
  private open: Vote | undefined;

  constructor(
    private readonly state: Overlay,
    readonly voter: string,
  ) {
    this.current = records.get(state, `${voter}/`) ?? blank;
  }

  get record(): BallotRecord {
    return this.current;
  }

  add({ attempt, vote: { value, bytes } }: BodyOf<"vote">, head: Head, crypto: Crypto): void {
    const { first, base, effects, tookMs, busy } = value;
    const end = first + effects.length;
    if (attempt < this.current.attempt || end <= head.step || effects.length === 0) return;
    if (attempt > this.current.attempt) this.withdraw(attempt, head, crypto);
    const { votes } = this.current;
    const stored = votes.reduce((sum, vote) => sum + vote.bytes, bytes.length);
    if (votes.length === limits.storedVotes || stored > limits.storedVoteBytes) return;
    if (!Number.isSafeInteger(end) || votes.some((vote) => vote.first < end && first < vote.end)) return;
    // Were it dropped, a member could keep all others' votes out by making one step final at a time.
    if (first < head.step) {
      const passed = effects.slice(0, head.step - first);
      const chain = passed.reduce((before, effect) => extendChain(before, effect, crypto), base);
      if (!equalBytes(chain, head.chain)) return;
    }
    let box = 0;
    while (votes.some((vote) => vote.box === box)) box += 1;
    this.state.set(this.voteKey(box), bytes);
    const added = [...votes, { first, end, bytes: bytes.length, box, tookMs, busy }];
    this.save({ ...this.current, votes: added.sort((a, b) => a.first - b.first) });
  }

  /** What it has voted for the head, if anything. */
  effectAt({ step, chain }: Head): Uint8Array | undefined {
    const [vote] = this.current.votes;
    if (vote === undefined || vote.first > step) return undefined;
    this.open ??= this.read(vote.box);
    if (vote.first < step || equalBytes(this.open.base, chain)) return this.open.effects[step - vote.first];
    this.dropFirst();
    return undefined;
  }

  /** The head has become final with this effect. */
  pass(head: Head, effect: Uint8Array): void {
    if (this.current.retracted.length > 0) this.save({ ...this.current, retracted: [] });
    const voted = this.effectAt(head);
    if (voted === undefined) return;
    this.dropPieces();
    if (!equalBytes(voted, effect) || this.current.votes[0]?.end === head.step + 1) this.dropFirst();
  }

  addPiece({ digest, index, bytes }: BodyOf<"piece">, head: Head): void {
    const effect = decodeEffect(this.effectAt(head) ?? noEffect);
    if (effect?.type !== "detached" || !equalBytes(effect.digest, digest)) return;
    const expected = Math.min(limits.voteBytes, effect.length - index * limits.voteBytes);
    if (expected <= 0 || bytes.length !== expected || this.hasPiece(index)) return;
    this.state.set(this.pieceKey(index), bytes);
    this.save({ ...this.current, pieces: this.current.pieces + 1 });
  }

  hasPiece(index: number): boolean {
    return this.state.get(this.pieceKey(index)) !== undefined;
  }

  /** The effect that its pieces make up, once all have come. Pieces that make up another are dropped. */
  assemble(
    { digest, length }: Extract<Effect, { type: "detached" }>,
    crypto: Crypto,
  ): Uint8Array | undefined {
    const { pieces } = this.current;
    if (pieces * limits.voteBytes < length) return undefined;
    const body = joinBytes(
      Array.from({ length: pieces }, (_, index) => this.state.get(this.pieceKey(index)) ?? noEffect),
    );
    if (equalBytes(crypto.hash(body), digest)) return body;
    this.dropPieces();
    return undefined;
  }

  private withdraw(attempt: number, head: Head, crypto: Crypto): void {
    const voted = this.effectAt(head);
    const hash = voted?.length ? crypto.hash(voted) : undefined;
    const { retracted } = this.current;
    const isNew = hash && retracted.length < 2 && !retracted.some((other) => equalBytes(other, hash));
    while (this.current.votes.length > 0) this.dropFirst();
    this.dropPieces();
    this.save({ ...blank, attempt, retracted: isNew ? [...retracted, hash] : retracted });
  }

  private read(box: number): Vote {
    const vote = recentVotes.tryDecode(this.state.get(this.voteKey(box)) ?? noEffect);
    if (vote === undefined) throw new Error(`The stored vote of ${this.voter} is damaged.`);
    return vote;
  }

  private dropFirst(): void {
    const [first, ...votes] = this.current.votes;
    if (first) this.state.set(this.voteKey(first.box), undefined);
    this.save({ ...this.current, votes });
  }

  private dropPieces(): void {
    if (this.current.pieces === 0) return;
    const keys = Array.from(entriesUnder(this.state, `${prefixes.ballots}${this.voter}/p`), ([key]) => key);
    for (const key of keys) this.state.set(key, undefined);
    this.save({ ...this.current, pieces: 0 });
  }

  private save(record: BallotRecord): void {
    if (record.votes[0] !== this.current.votes[0]) this.open = undefined;
    this.current = record;
    records.set(this.state, `${this.voter}/`, record);
  }

  private voteKey(box: number): StateKey {
    return `${prefixes.ballots}${this.voter}/v${box}`;
  }

  private pieceKey(index: number): StateKey {
    return `${prefixes.ballots}${this.voter}/p${index}`;
  }
}

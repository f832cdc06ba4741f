/**
 * Randomized agreement on one bit (Mostéfaoui, Moumen and Raynal, "Signature-Free Asynchronous Byzantine
 * Consensus with t < n/3 and O(n²) Messages"). The bit decided is some correct replica's input.
 *
 * Each round:
 * 1. estimate: send ours, and repeat any that t+1 sent. A bit that 2t+1 sent is *accepted*.
 * 2. choice: send the first bit accepted. Wait for q choices of accepted bits.
 * 3. confirm: send the set of those bits. Wait for q confirmations of accepted bits.
 * 4. coin: if the confirmed set is one bit, keep it, and decide if the coin matches. Otherwise take the coin.
 *
 * Step 3 is not in the paper. Without it, a scheduler that learns the coin from the first correct share
 * can still steer the slower replicas to the opposite bit, for ever.
 *
 * Safety never depends on the coin. So the first two are fixed, which settles unanimous inputs without a toss.
 */
import * as s from "../codec/schema.js";
import { coinShareBytes } from "../crypto/suite.js";
import { limits } from "../limits.js";
import type { View } from "../membership/view.js";
import type { Instance } from "../protocol/instance.js";
import { type Effects, nest, type Protocol } from "../protocol/protocol.js";
import { addFirst, addSender } from "../protocol/tally.js";
import { CoinToss } from "./coin-toss.js";

export const binaryMessageSchema = s.union({
  estimate: { round: s.uint, bit: s.bool },
  choice: { round: s.uint, bit: s.bool },
  confirm: { round: s.uint, bits: s.list(s.bool, 2) },
  coin: { round: s.uint, share: s.fixedBytes(coinShareBytes) },
  decided: { bit: s.bool },
});
export type BinaryMessage = s.Infer<typeof binaryMessageSchema>;

const fixedCoins = [true, false];

interface Round {
  readonly number: number;
  readonly estimates: Record<`${boolean}`, Set<string>>;
  readonly sentEstimates: Set<boolean>;
  readonly accepted: Set<boolean>;
  readonly choices: Map<string, readonly boolean[]>;
  readonly confirmations: Map<string, readonly boolean[]>;
  readonly coin: CoinToss;
  chosen: readonly boolean[] | undefined;
  confirmed: readonly boolean[] | undefined;
}

export class BinaryAgreement implements Protocol<boolean, BinaryMessage> {
  decision: boolean | undefined;
  private readonly view: View;
  private readonly rounds = new Map<number, Round>();
  private readonly deciders = new Map<string, boolean>();
  private current = 0;
  private estimate: boolean | undefined;
  private halted = false;

  constructor(
    private readonly instance: Instance,
    private readonly effects: Effects<BinaryMessage, boolean>,
  ) {
    this.view = instance.notary.view;
  }

  input(bit: boolean): void {
    this.estimate ??= bit;
    this.advance();
  }

  receive(from: string, message: BinaryMessage): boolean {
    if (this.halted) return false;
    if (message.type === "decided") return this.onDecided(from, message.bit);
    if (message.round > this.current + limits.agreementRoundsAhead) return false;
    const round = this.round(message.round);
    if (!this.record(round, from, message)) return false;
    // Slower replicas may need our repeat of an estimate in a round that we have left.
    if (round.number < this.current) this.weighEstimates(round);
    else this.advance();
    return true;
  }

  private record(round: Round, from: string, message: Exclude<BinaryMessage, { type: "decided" }>): boolean {
    switch (message.type) {
      case "estimate":
        return addSender(round.estimates[`${message.bit}`], from);
      case "choice":
        return addFirst(round.choices, from, [message.bit]);
      case "confirm":
        return message.bits.length > 0 && addFirst(round.confirmations, from, message.bits);
      case "coin":
        return round.coin.receive(from, message.share);
    }
  }

  private advance(): void {
    while (this.estimate !== undefined && !this.halted) {
      const round = this.round(this.current);
      // Having decided, we go on only for the sake of a replica that has not.
      const unwanted = round.estimates.true.size + round.estimates.false.size === 0;
      if (this.decision !== undefined && unwanted) return;

      this.sendEstimate(round, this.estimate);
      this.weighEstimates(round);
      const end = this.endOf(round);
      if (end === undefined) return;
      const only = end.bits.length === 1 ? end.bits[0] : undefined;
      this.estimate = only ?? end.coin;
      this.current += 1;
      if (only === end.coin) this.decide(only);
    }
  }

  private weighEstimates(round: Round): void {
    for (const bit of [true, false]) {
      const senders = round.estimates[`${bit}`].size;
      if (senders >= this.view.oneCorrect) this.sendEstimate(round, bit);
      if (senders < this.view.mostlyCorrect) continue;
      if (round.accepted.size === 0) this.effects.broadcast({ type: "choice", round: round.number, bit });
      round.accepted.add(bit);
    }
  }

  private sendEstimate(round: Round, bit: boolean): void {
    if (round.sentEstimates.has(bit)) return;
    round.sentEstimates.add(bit);
    this.effects.broadcast({ type: "estimate", round: round.number, bit });
  }

  /** Steps 2 to 4, as far as they can go now. */
  private endOf(round: Round): { bits: readonly boolean[]; coin: boolean } | undefined {
    const fixed = fixedCoins[round.number];
    if (round.chosen === undefined) {
      round.chosen = this.bitsOfQuorum(round, round.choices);
      if (round.chosen === undefined) return undefined;
      if (fixed !== undefined) return { bits: round.chosen, coin: fixed };
      this.effects.broadcast({ type: "confirm", round: round.number, bits: round.chosen });
    }
    round.confirmed ??= this.bitsOfQuorum(round, round.confirmations);
    if (round.confirmed === undefined) return undefined;
    round.coin.input();
    const byte = round.coin.value?.[0];
    return byte === undefined ? undefined : { bits: round.confirmed, coin: byte % 2 === 1 };
  }

  /** The bits named by those who name only accepted ones, once they are a quorum. */
  private bitsOfQuorum(round: Round, words: ReadonlyMap<string, readonly boolean[]>): boolean[] | undefined {
    const counted = [...words.values()].filter((bits) => bits.every((bit) => round.accepted.has(bit)));
    return counted.length >= this.view.quorum ? [...new Set(counted.flat())] : undefined;
  }

  private onDecided(from: string, bit: boolean): boolean {
    if (!addFirst(this.deciders, from, bit)) return false;
    const deciders = [...this.deciders.values()].filter((other) => other === bit).length;
    if (deciders >= this.view.oneCorrect) this.decide(bit);
    // t+1 of these are correct, and their word alone will make everyone decide.
    if (deciders >= this.view.mostlyCorrect) this.halted = true;
    else if (this.decision !== undefined) this.input(this.decision);
    return true;
  }

  private decide(bit: boolean): void {
    if (this.decision !== undefined) return;
    this.decision = bit;
    this.effects.broadcast({ type: "decided", bit });
    this.effects.output(bit);
  }

  private round(number: number): Round {
    const known = this.rounds.get(number);
    if (known) return known;
    const wrap = (share: Uint8Array): BinaryMessage => ({ type: "coin", round: number, share });
    const round: Round = {
      number,
      estimates: { true: new Set(), false: new Set() },
      sentEstimates: new Set(),
      accepted: new Set(),
      choices: new Map(),
      confirmations: new Map(),
      coin: new CoinToss(this.instance.child(number), nest(this.effects, wrap)),
      chosen: undefined,
      confirmed: undefined,
    };
    this.rounds.set(number, round);
    return round;
  }
}

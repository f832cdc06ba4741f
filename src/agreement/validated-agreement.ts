/**
 * Agreement on one replica's valid value, with no timing assumption (Cachin, Kursawe, Petzold and Shoup,
 * "Secure and Efficient Asynchronous Broadcast Protocols").
 *
 * 1. Each replica sends its value by consistent broadcast. It is *finished* when q replicas hold the proof.
 * 2. Once q are finished, a coin puts the replicas in a random order.
 * 3. For each candidate in turn, everyone votes with the candidate's proof or without. A replica enters
 *    binary agreement with 1 if it gets the proof, and with 0 after q votes without. The first 1 wins.
 *
 * Any q votes include a correct holder of a finished candidate's proof, so that candidate wins when its
 * turn comes. Over a third of the replicas are finished before anyone knows the order, so it takes fewer
 * than three turns on average. Step 1's acknowledgements stand in for the paper's broadcast of commitments.
 */
import {
  type BroadcastMessage,
  broadcastMessageSchema,
  ConsistentBroadcast,
  type Proof,
  proofSchema,
} from "../broadcast/consistent-broadcast.js";
import { toHex, utf8Encoder } from "../codec/bytes.js";
import * as s from "../codec/schema.js";
import { coinShareBytes } from "../crypto/suite.js";
import type { View } from "../membership/view.js";
import type { Instance } from "../protocol/instance.js";
import { type Effects, nest, type Protocol } from "../protocol/protocol.js";
import { addSender } from "../protocol/tally.js";
import { BinaryAgreement, type BinaryMessage, binaryMessageSchema } from "./binary-agreement.js";
import { CoinToss } from "./coin-toss.js";

export const agreementMessageSchema = s.union({
  broadcast: { candidate: s.name, message: broadcastMessageSchema },
  holding: {},
  finished: {},
  order: { share: s.fixedBytes(coinShareBytes) },
  vote: { candidate: s.name, proof: s.optional(proofSchema) },
  binary: { candidate: s.name, message: binaryMessageSchema },
});
export type AgreementMessage = s.Infer<typeof agreementMessageSchema>;

interface Candidate {
  readonly name: string;
  readonly broadcast: ConsistentBroadcast;
  readonly binary: BinaryAgreement;
  readonly voters: Set<string>;
  /** Whether our vote carried the proof; undefined until we have voted. */
  sharedProof: boolean | undefined;
}

export class ValidatedAgreement implements Protocol<Uint8Array, AgreementMessage> {
  private readonly view: View;
  private readonly candidates = new Map<string, Candidate>();
  private readonly holders = new Set<string>();
  private readonly finished = new Set<string>();
  private readonly coin: CoinToss;
  /** The candidates that have not lost yet, in the coin's order. */
  private remaining: Candidate[] = [];

  constructor(
    private readonly instance: Instance,
    /** May turn from false to true as the replica learns more: call `reconsider` then. */
    isValid: (value: Uint8Array, proposer: string) => boolean,
    private readonly effects: Effects<AgreementMessage, Uint8Array>,
  ) {
    this.view = instance.notary.view;
    const wrap = (share: Uint8Array): AgreementMessage => ({ type: "order", share });
    this.coin = new CoinToss(
      instance.child("order"),
      nest(effects, wrap, (seed) => this.shuffle(seed)),
    );
    for (const name of this.view.names) this.candidates.set(name, this.candidate(name, isValid));
  }

  input(value: Uint8Array): void {
    this.candidates.get(this.instance.notary.self)?.broadcast.input(value);
  }

  receive(from: string, message: AgreementMessage): boolean {
    if (!this.record(from, message)) return false;
    this.advance();
    return true;
  }

  reconsider(): void {
    for (const { broadcast } of this.candidates.values()) broadcast.reconsider();
  }

  private record(from: string, message: AgreementMessage): boolean {
    switch (message.type) {
      case "broadcast":
        return this.candidates.get(message.candidate)?.broadcast.receive(from, message.message) ?? false;
      case "holding":
        if (!addSender(this.holders, from)) return false;
        if (this.holders.size === this.view.quorum) this.effects.broadcast({ type: "finished" });
        return true;
      case "finished":
        if (!addSender(this.finished, from)) return false;
        if (this.finished.size === this.view.quorum) this.coin.input();
        return true;
      case "order":
        return this.coin.receive(from, message.share);
      case "vote":
        return this.onVote(from, this.candidates.get(message.candidate), message.proof);
      case "binary":
        return this.candidates.get(message.candidate)?.binary.receive(from, message.message) ?? false;
    }
  }

  private onVote(from: string, candidate: Candidate | undefined, proof: Proof | undefined): boolean {
    if (candidate === undefined || candidate.voters.has(from)) return false;
    const { broadcast } = candidate;
    if (proof && !broadcast.proof && !broadcast.receive(from, { type: "proof", proof })) return false;
    return addSender(candidate.voters, from);
  }

  private advance(): void {
    for (let candidate = this.remaining[0]; candidate; candidate = this.remaining[0]) {
      const { name, binary, broadcast, voters } = candidate;
      const { proof } = broadcast;
      if (candidate.sharedProof === undefined)
        this.effects.broadcast({ type: "vote", candidate: name, proof });
      // Whoever enters with 1 hands out the proof, so that everyone can learn the value if 1 wins.
      else if (proof && !candidate.sharedProof) {
        this.effects.broadcast({ type: "broadcast", candidate: name, message: { type: "proof", proof } });
      }
      candidate.sharedProof = proof !== undefined;
      if (proof || voters.size >= this.view.quorum) binary.input(proof !== undefined);

      if (binary.decision === false) this.remaining.shift();
      else if (binary.decision === true && proof) {
        this.remaining = [];
        this.effects.output(proof.value);
      } else return;
    }
  }

  private shuffle(seed: Uint8Array): void {
    const rank = ({ name }: Candidate): string =>
      toHex(this.instance.notary.crypto.hash(Uint8Array.of(...seed, ...utf8Encoder.encode(name))));
    this.remaining = [...this.candidates.values()].sort((a, b) => (rank(a) < rank(b) ? -1 : 1));
  }

  private candidate(name: string, isValid: (value: Uint8Array, proposer: string) => boolean): Candidate {
    const { instance, effects } = this;
    const wrapBroadcast = (message: BroadcastMessage): AgreementMessage => ({
      type: "broadcast",
      candidate: name,
      message,
    });
    const wrapBinary = (message: BinaryMessage): AgreementMessage => ({
      type: "binary",
      candidate: name,
      message,
    });
    return {
      name,
      broadcast: new ConsistentBroadcast(
        instance.child(`broadcast/${name}`),
        name,
        (value) => isValid(value, name),
        nest(effects, wrapBroadcast, () => effects.send(name, { type: "holding" })),
      ),
      binary: new BinaryAgreement(instance.child(`binary/${name}`), nest(effects, wrapBinary)),
      voters: new Set(),
      sharedProof: undefined,
    };
  }
}

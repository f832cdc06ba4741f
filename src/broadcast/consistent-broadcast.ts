/**
 * Verifiable consistent broadcast (Reiter's echo broadcast, as used by Cachin, Kursawe, Petzold and Shoup).
 *
 * The sender proposes a value; each replica signs at most one that it finds valid; q signatures are a
 * proof. Two quorums share a correct replica, so only one value can have a proof, and anyone who holds
 * the proof can hand it on. A faulty sender can keep some or all replicas from ever getting one.
 */
import * as s from "../codec/schema.js";
import { limits } from "../limits.js";
import { endorsementsSchema, toEndorsements } from "../membership/notary.js";
import type { Subject } from "../membership/subject.js";
import type { Instance } from "../protocol/instance.js";
import type { Effects, Protocol } from "../protocol/protocol.js";

const value = s.bytes(limits.agreedValueBytes);

export const proofSchema = s.struct({ value, echoes: endorsementsSchema });
export type Proof = s.Infer<typeof proofSchema>;

export const broadcastMessageSchema = s.union({
  propose: { value },
  echo: { signature: s.signature },
  proof: { proof: proofSchema },
});
export type BroadcastMessage = s.Infer<typeof broadcastMessageSchema>;

export class ConsistentBroadcast implements Protocol<Uint8Array, BroadcastMessage> {
  proof: Proof | undefined;
  private own: { value: Uint8Array; subject: Subject; echoes: Map<string, Uint8Array> } | undefined;
  private proposed: Uint8Array | undefined;
  private echoed = false;

  constructor(
    private readonly instance: Instance,
    private readonly sender: string,
    /** May turn from false to true as the replica learns more: call `reconsider` then. */
    private readonly isValid: (value: Uint8Array) => boolean,
    private readonly effects: Effects<BroadcastMessage, Proof>,
  ) {}

  /** For the sender alone. */
  input(value: Uint8Array): void {
    if (this.own) return;
    this.own = { value, subject: this.subjectOf(value), echoes: new Map() };
    this.effects.broadcast({ type: "propose", value });
  }

  receive(from: string, message: BroadcastMessage): boolean {
    switch (message.type) {
      case "propose":
        if (from !== this.sender || this.proposed) return false;
        this.proposed = message.value;
        this.reconsider();
        return true;
      case "echo":
        return this.onEcho(from, message.signature);
      case "proof":
        return this.onProof(from, message.proof);
    }
  }

  reconsider(): void {
    if (this.echoed || this.proposed === undefined || !this.isValid(this.proposed)) return;
    this.echoed = true;
    this.effects.send(this.sender, {
      type: "echo",
      signature: this.instance.notary.sign(this.subjectOf(this.proposed)),
    });
  }

  private onEcho(from: string, signature: Uint8Array): boolean {
    const { own } = this;
    const { notary } = this.instance;
    if (own === undefined || own.echoes.has(from) || own.echoes.size === notary.view.quorum) return false;
    if (!notary.verify(from, own.subject, signature)) {
      this.effects.fault(from, "bad-signature");
      return false;
    }
    if (own.echoes.set(from, signature).size === notary.view.quorum) {
      const proof = { value: own.value, echoes: toEndorsements(own.echoes) };
      this.effects.broadcast({ type: "proof", proof });
      this.accept(proof);
    }
    return true;
  }

  private onProof(from: string, proof: Proof): boolean {
    if (this.proof) return false;
    const { notary } = this.instance;
    if (!notary.verifyAll(proof.echoes, this.subjectOf(proof.value), notary.view.quorum)) {
      this.effects.fault(from, "bad-certificate");
      return false;
    }
    this.accept(proof);
    return true;
  }

  private accept(proof: Proof): void {
    if (this.proof) return;
    this.proof = proof;
    this.effects.output(proof);
  }

  private subjectOf(value: Uint8Array): Subject {
    return this.instance.subject("broadcast-echo", value);
  }
}

/**
 * Ends an epoch, with no timing assumption. Validated agreement picks, by their digests, q or more stop
 * statements that settle the epoch's last slot.
 * A replica echoes a selection only when it holds every statement in it, so whichever wins can be fetched.
 * Those who decide sign the selection, and t+1 signatures with the statements are the epoch's closing.
 *
 * Every message taken in is journalled, and the same messages give the same effects. So a replica that
 * restarts in the middle replays its journal, and contradicts nothing that it sent.
 */
import { type AgreementMessage, ValidatedAgreement } from "../../agreement/validated-agreement.js";
import { equalBytes, toByteString } from "../../codec/bytes.js";
import { decode, encode, tryDecode } from "../../codec/schema.js";
import { limits } from "../../limits.js";
import type { Endorsements } from "../../membership/notary.js";
import { Instance } from "../../protocol/instance.js";
import { addSender } from "../../protocol/tally.js";
import { Backoff } from "../backoff.js";
import type { Context } from "../context.js";
import type { RecoveryMessage } from "../messages.js";
import { type Closing, decisionSubject, selectionSchema } from "./closing.js";
import { lastSlotOf } from "./last-slot.js";
import type { Statement } from "./statement.js";
import { StatementSet } from "./statement-set.js";

export class Recovery {
  closing: Closing | undefined;
  private readonly statements: StatementSet;
  private readonly agreement: ValidatedAgreement;
  private readonly decisions = new Map<string, { selection: Uint8Array; signature: Uint8Array }>();
  private decided: { digests: readonly Uint8Array[]; deciders: Endorsements } | undefined;
  /** Links lose messages, and the protocols assume that they do not. */
  private readonly sent: { to: string | undefined; message: RecoveryMessage }[] = [];
  private readonly backoff = new Backoff();
  private readonly servedThisTick = new Set<string>();

  constructor(
    private readonly context: Context,
    private readonly epoch: number,
  ) {
    const wrap = (message: AgreementMessage): RecoveryMessage => ({ type: "agreement", message });
    this.statements = new StatementSet(context, epoch);
    this.agreement = new ValidatedAgreement(
      new Instance(context.notary, epoch, "recovery"),
      (selection, proposer) => this.isValidSelection(selection, proposer),
      {
        send: (to, message) => this.sendReliably(to, wrap(message)),
        broadcast: (message) => this.sendReliably(undefined, wrap(message)),
        output: (selection) => this.announceDecision(selection),
        fault: (replica, kind) => context.effects.fault(replica, kind),
      },
    );
  }

  /** Takes our own statement, which the caller has stored. */
  input(statement: Statement): void {
    this.sendReliably(undefined, { type: "statement", statement });
  }

  /** Whether the message was taken in, and so must be journalled. */
  receive(from: string, message: RecoveryMessage): boolean {
    if (this.closing || !this.record(from, message)) return false;
    this.backoff.reset();
    const statements = this.decided?.digests.map((digest) => this.statements.get(digest));
    if (this.decided && statements?.every((statement) => statement !== undefined)) {
      this.closing = { epoch: this.epoch, statements, deciders: this.decided.deciders };
    }
    return true;
  }

  resend(peer: string): void {
    for (const { to, message } of this.sent) if (to === undefined || to === peer) this.send(peer, message);
    this.ask(peer, this.statements.missing);
  }

  tick(): void {
    const { self, view } = this.context.notary;
    this.servedThisTick.clear();
    if (this.backoff.isDue()) for (const peer of view.names) if (peer !== self) this.resend(peer);
  }

  private record(from: string, message: RecoveryMessage): boolean {
    switch (message.type) {
      case "statement":
        return this.onStatement(from, message.statement);
      case "wanted":
        this.serve(from, message.digests);
        return false;
      case "agreement":
        return this.agreement.receive(from, message.message);
      case "decision":
        return this.onDecision(from, message.selection, message.signature);
    }
  }

  private onStatement(from: string, statement: Statement): boolean {
    if (!this.statements.add(from, statement)) return false;
    const digests = [...this.statements.byAuthor.values()];
    if (this.settleLastSlot(digests)) this.agreement.input(encode(selectionSchema, digests));
    this.agreement.reconsider();
    return true;
  }

  private isValidSelection(selection: Uint8Array, proposer: string): boolean {
    const digests = tryDecode(selectionSchema, selection);
    if (digests === undefined || digests.length > this.context.notary.view.names.length) return false;
    this.ask(proposer, this.statements.want(digests));
    return this.settleLastSlot(digests);
  }

  /** Whether we hold all of these statements, each from another replica, and they are enough. */
  private settleLastSlot(digests: readonly Uint8Array[]): boolean {
    const bodies = digests.flatMap((digest) => this.statements.get(digest)?.body.value ?? []);
    const authors = new Set(bodies.map(({ replica }) => replica));
    return authors.size === digests.length && lastSlotOf(bodies, this.context.notary.view) !== undefined;
  }

  private announceDecision(selection: Uint8Array): void {
    const { notary } = this.context;
    const signature = notary.sign(decisionSubject(this.epoch, selection, notary.crypto));
    this.sendReliably(undefined, { type: "decision", selection, signature });
  }

  private onDecision(from: string, selection: Uint8Array, signature: Uint8Array): boolean {
    const { notary, effects } = this.context;
    if (this.decided || this.decisions.has(from)) return false;
    if (!notary.verify(from, decisionSubject(this.epoch, selection, notary.crypto), signature)) {
      effects.fault(from, "bad-signature");
      return false;
    }
    this.decisions.set(from, { selection, signature });
    const deciders = [...this.decisions]
      .filter(([, decision]) => equalBytes(decision.selection, selection))
      .map(([signer, { signature }]) => ({ signer, signature }));
    if (deciders.length < notary.view.oneCorrect) return true;

    this.decided = { digests: decode(selectionSchema, selection), deciders };
    const missing = this.decided.digests.filter((digest) => !this.statements.get(digest));
    this.statements.want(missing);
    for (const peer of notary.view.names) this.ask(peer, missing);
    return true;
  }

  private ask(peer: string, digests: readonly Uint8Array[]): void {
    for (let start = 0; start < digests.length; start += limits.replicas) {
      this.send(peer, { type: "wanted", digests: digests.slice(start, start + limits.replicas) });
    }
  }

  private serve(peer: string, digests: readonly Uint8Array[]): void {
    for (const digest of digests) {
      const statement = this.statements.get(digest);
      if (statement && addSender(this.servedThisTick, toByteString(digest) + peer)) {
        this.send(peer, { type: "statement", statement });
      }
    }
  }

  /** To every replica, this one included, if `to` is undefined. */
  private sendReliably(to: string | undefined, message: RecoveryMessage): void {
    const { effects, notary } = this.context;
    this.sent.push({ to, message });
    if (to === undefined) effects.sendToPeers({ type: "recovery", epoch: this.epoch, message });
    this.send(to ?? notary.self, message);
  }

  private send(to: string, message: RecoveryMessage): void {
    this.context.effects.send(to, { type: "recovery", epoch: this.epoch, message });
  }
}

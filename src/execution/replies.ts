import type { Call } from "../calls/call.js";
import type { OutcomesReply } from "../calls/messages.js";
import { replySchema } from "../calls/messages.js";
import type { Outcome } from "../calls/outcome.js";
import { sizeOfOutcome } from "../calls/outcome.js";
import type { Leaf, Moment } from "../calls/receipt-tree.js";
import { buildReceiptTree, hashLeaf } from "../calls/receipt-tree.js";
import { encode } from "../codec/schema.js";
import type { Crypto } from "../crypto/suite.js";
import { limits } from "../limits.js";
import type { Session } from "../services/sessions.js";
import { retainReply } from "../services/sessions.js";
import type { Overlay } from "../storage/overlay.js";
import type { StateKey } from "../storage/state-store.js";
import type { Decision } from "./dispatch.js";

/** Only a repeat under an idempotency key brings its moment, or its receipt would pass an old result off as new. */
type DraftLeaf = Omit<Leaf, "moment"> & { readonly moment: Moment | undefined };

/** The outcomes of consecutive calls of one envelope, at one position. */
export class ReplyDraft {
  readonly outcomes: Outcome[] = [];
  readonly leaves: DraftLeaf[] = [];
  bytes = 0;

  constructor(
    readonly client: string,
    readonly request: Uint8Array,
    readonly first: number,
    readonly now: number,
  ) {}

  get end(): number {
    return this.first + this.outcomes.length;
  }

  add(call: Call | undefined, decision: Decision, outcome: Outcome): void {
    this.outcomes.push(outcome);
    this.bytes += sizeOfOutcome(outcome);
    if (call?.receiptSalt === undefined || outcome.type !== "result") return;
    const { method, args, idempotencyKey, receiptSalt: salt } = call;
    this.leaves.push({
      salt,
      moment: decision.type === "answer" ? decision.moment : undefined,
      client: this.client,
      method,
      args,
      idempotencyKey,
      result: outcome.value,
    });
    this.bytes += limits.receiptPathBytes;
  }
}

/** Keeps one position's replies in the state, from where replicas send them. */
export class Replies {
  /** Those with receipts are written last, when the tree is known. */
  private readonly unwritten: {
    key: StateKey;
    placeholder: Uint8Array;
    reply: OutcomesReply;
    leaves: readonly Leaf[];
  }[] = [];

  constructor(
    private readonly state: Overlay,
    private readonly position: number,
  ) {}

  /** Returns the session with the reply in it, which the caller saves. */
  retain(before: Session, { first, end, bytes, request, now, outcomes, leaves }: ReplyDraft): Session {
    const receipts = leaves.length > 0;
    const { session, key } = retainReply(before, { first, end, bytes, receipts });
    const { position } = this;
    const reply = {
      type: "outcomes",
      session: session.id,
      first,
      request,
      position,
      now,
      outcomes,
      receipts: undefined,
    } as const;
    const stored = receipts ? new Uint8Array() : encode(replySchema, reply);
    this.state.set(key, stored);
    if (receipts) {
      const dated = leaves.map((leaf) => ({ ...leaf, moment: leaf.moment ?? { position, now } }));
      this.unwritten.push({ key, placeholder: stored, reply, leaves: dated });
    }
    return session;
  }

  finish(crypto: Crypto): void {
    if (this.unwritten.length === 0) return;
    const hashes = this.unwritten.flatMap(({ leaves }) => leaves.map((leaf) => hashLeaf(leaf, crypto)));
    const { root, paths } = buildReceiptTree(hashes, crypto);
    let next = 0;
    for (const { key, placeholder, reply, leaves } of this.unwritten) {
      const placed = leaves.map(({ moment }) => ({ moment, path: paths[next++] ?? [] }));
      const receipts = { root, client: leaves[0]?.client ?? "", leaves: placed };
      // A later request at this position may have let the reply go.
      if (this.state.get(key) === placeholder)
        this.state.set(key, encode(replySchema, { ...reply, receipts }));
    }
  }
}

import { type Answer, answersSchema } from "../calls/messages.js";
import { outcomeSchema } from "../calls/outcome.js";
import { equalBytes } from "../codec/bytes.js";
import { encode, tryDecode } from "../codec/schema.js";
import { addFirst } from "../protocol/tally.js";

/** The replicas' answers to one message of reads. Each read needs q that match: t+1 may all be stale. */
export class ReadRound {
  private readonly replies = new Map<string, Uint8Array>();

  constructor(
    private readonly count: number,
    private readonly quorum: number,
  ) {}

  get answered(): number {
    return this.replies.size;
  }

  has(replica: string): boolean {
    return this.replies.has(replica);
  }

  /** For each read, the answer that a quorum has given so far. `final` says that no further reply can add one. */
  add(replica: string, reply: Uint8Array): { agreed: readonly (Answer | undefined)[]; final: boolean } {
    if (!addFirst(this.replies, replica, reply) || this.replies.size < this.quorum)
      return { agreed: [], final: false };
    const replies = [...this.replies.values()];
    if (replies.filter((other) => other === reply || equalBytes(other, reply)).length >= this.quorum) {
      return { agreed: tryDecode(answersSchema, reply) ?? [], final: true };
    }
    // A write to one key must not cost the reads of the others their answers.
    const lists = replies.map((bytes) => tryDecode(answersSchema, bytes) ?? []);
    const agreed = Array.from({ length: this.count }, (_, index) =>
      this.agreedOn(lists.flatMap((list) => list[index] ?? [])),
    );
    return { agreed, final: agreed.every((answer) => answer !== undefined) };
  }

  private agreedOn(answers: readonly Answer[]): Answer | undefined {
    const forms = answers.map((answer) =>
      answer.type === "outcome" ? encode(outcomeSchema, answer.outcome) : new Uint8Array(),
    );
    return answers[
      forms.findIndex((form) => forms.filter((other) => equalBytes(other, form)).length >= this.quorum)
    ];
  }
}

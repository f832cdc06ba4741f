import type { Answer } from "../calls/messages.js";
import { answersSchema } from "../calls/messages.js";
import { outcomeSchema } from "../calls/outcome.js";
import { equalBytes } from "../codec/bytes.js";
import { encode, tryDecode } from "../codec/schema.js";
import type { Thresholds } from "../membership/thresholds.js";
import { addFirst } from "../protocol/tally.js";

export interface Standing {
  /** For each read, the answer that is certain so far. */
  readonly agreed: readonly (Answer | undefined)[];
  /** Whether no further reply can add one. */
  readonly final: boolean;
}

const undecided: Standing = { agreed: [], final: false };

/**
 * The replicas' answers to one message of reads. Each read needs q that match: t+1 may all be stale. A query
 * of a user's service needs q that name the same stamp, and t+1 with the same outcome on that state.
 */
export class ReadRound {
  /** The reads whose stamp is certain, and whose outcome is not. */
  awaitingOutcomes: number[] = [];
  private readonly replies = new Map<string, Uint8Array>();

  constructor(
    private readonly count: number,
    private readonly thresholds: Thresholds,
  ) {}

  get answered(): number {
    return this.replies.size;
  }

  has(replica: string): boolean {
    return this.replies.has(replica);
  }

  add(replica: string, reply: Uint8Array): Standing {
    const { quorum } = this.thresholds;
    if (!addFirst(this.replies, replica, reply) || this.replies.size < quorum) return undecided;
    const replies = [...this.replies.values()];
    this.awaitingOutcomes = [];
    if (replies.filter((other) => other === reply || equalBytes(other, reply)).length >= quorum) {
      const agreed = tryDecode(answersSchema, reply) ?? [];
      if (agreed.every((answer) => answer.type !== "stamped" || answer.outcome))
        return { agreed, final: true };
    }
    // A write to one key must not cost the reads of the others their answers.
    const lists = replies.map((bytes) => tryDecode(answersSchema, bytes) ?? []);
    const agreed = Array.from({ length: this.count }, (_, index) =>
      this.agreedOn(
        index,
        lists.flatMap((list) => list[index] ?? []),
      ),
    );
    return { agreed, final: agreed.every((answer) => answer !== undefined) };
  }

  private agreedOn(index: number, answers: readonly Answer[]): Answer | undefined {
    const { quorum, oneCorrect } = this.thresholds;
    const plain = alike(
      answers.filter(({ type }) => type !== "stamped"),
      quorum,
    );
    if (plain) return plain;
    const stamped = answers.filter((answer) => answer.type === "stamped");
    const fresh = stamped.filter(
      ({ stamp }) => stamped.filter((other) => other.stamp === stamp).length >= quorum,
    );
    const answer = alike(
      fresh.filter(({ outcome }) => outcome),
      oneCorrect,
    );
    if (fresh.length > 0 && answer === undefined) this.awaitingOutcomes.push(index);
    return answer;
  }
}

/** An answer that so many have given. */
function alike(answers: readonly Answer[], needed: number): Answer | undefined {
  if (answers.length < needed) return undefined;
  const forms = answers.map((answer) =>
    "outcome" in answer && answer.outcome ? encode(outcomeSchema, answer.outcome) : new Uint8Array(),
  );
  return answers[
    forms.findIndex((form) => forms.filter((other) => equalBytes(other, form)).length >= needed)
  ];
}

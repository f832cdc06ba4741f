import type { AgreementMessage } from "../../agreement/validated-agreement.js";
import { equalBytes, toByteString } from "../../codec/bytes.js";
import { decode } from "../../codec/schema.js";
import type { PeerMessage } from "../../ordering/messages.js";
import { frameSchema } from "../../replica/frames.js";
import { Violation } from "./violation.js";

/** Each real coin ends binary agreement with an even chance. */
const mostRounds = 64;

/**
 * A correct replica never contradicts what it has sent, whatever it lost in a crash. Disagreement needs
 * several such slips at once, so watching for one finds a broken "store before send" far sooner.
 */
export class VoteChecker {
  private readonly said = new Map<string, Uint8Array>();
  private readonly decided = new Map<string, string>();
  /** By replica and epoch: the highest slot that it has echoed, and the highest that its statement names. */
  private readonly echoed = new Map<string, number>();
  private readonly stopped = new Map<string, number>();

  observe(from: string, to: string, bytes: Uint8Array, frame = decode(frameSchema, bytes)): void {
    if (frame.type !== "ordering") return;
    const { message } = frame;
    if (message.type !== "lane" && message.type !== "recovery") return;
    const speaker = `${from} in epoch ${message.epoch} of view ${frame.view}`;
    const inner = message.message;
    if (inner.type === "echo" || inner.type === "mac-echo")
      this.echoed.set(speaker, Math.max(inner.slot, this.echoed.get(speaker) ?? 0));
    if (inner.type === "statement" && inner.statement.body.value.replica === from) {
      const { committed, backed } = inner.statement.body.value;
      this.stopped.set(speaker, committed.slot + (backed ? 1 : 0));
    }
    if ((this.echoed.get(speaker) ?? 0) > (this.stopped.get(speaker) ?? Infinity)) {
      throw new Violation("consistency of votes", `${speaker} echoed past the slot that its statement names`);
    }

    const vote = inner.type === "agreement" && inner.message.type === "binary" && inner.message.message;
    if (vote && "round" in vote && vote.round > mostRounds)
      throw new Violation("progress", `${speaker} has tossed ${mostRounds} coins without deciding`);

    // A replica that decides alone is overruled by t+1 that do not, so deliveries would hide it.
    if (inner.type === "decision" || (vote && vote.type === "decided")) {
      const question = `${topicOf(message, from, to)} in epoch ${message.epoch} of view ${frame.view}`;
      const answer = inner.type === "decision" ? toByteString(inner.selection) : toByteString(bytes);
      if ((this.decided.get(question) ?? answer) !== answer)
        throw new Violation("agreement", `${from} and another sent different messages for "${question}"`);
      this.decided.set(question, answer);
    }

    const topic = topicOf(message, from, to);
    if (topic === undefined) return;
    const earlier = this.said.get(`${speaker} ${topic}`);
    if (earlier === undefined) this.said.set(`${speaker} ${topic}`, bytes);
    else if (!equalBytes(earlier, bytes))
      throw new Violation("consistency of votes", `${speaker} changed its ${topic}`);
  }
}

/** What the message speaks on, if a replica may say only one thing on that. */
function topicOf(
  { message }: Extract<PeerMessage, { type: "lane" | "recovery" }>,
  from: string,
  to: string,
): string | undefined {
  switch (message.type) {
    case "proposal":
      return `proposal for slot ${message.batch.value.slot}`;
    case "echo":
      return `echo for slot ${message.slot}`;
    case "mac-echo":
      return `authenticated echo for slot ${message.slot}`;
    case "statement":
      return message.statement.body.value.replica === from ? "statement" : undefined;
    case "decision":
      return "decision";
    case "agreement":
      return agreementTopicOf(message.message, to);
    case "commit":
    case "demand":
    case "attestation":
    case "wanted":
      return undefined;
  }
}

function agreementTopicOf(message: AgreementMessage, to: string): string | undefined {
  if (message.type === "vote") return `vote on ${message.candidate}`;
  if (message.type === "broadcast")
    return message.message.type === "proof" ? undefined : `${message.message.type} to ${to}`;
  if (message.type !== "binary" || message.message.type === "estimate") return undefined;
  const round = "round" in message.message ? ` in round ${message.message.round}` : "";
  return `${message.message.type} on ${message.candidate}${round}`;
}

import { type Answer, answersSchema, type Reply, replySchema } from "../../calls/messages.js";
import { decode, encode } from "../../codec/schema.js";
import { encodeValue } from "../../codec/value.js";
import type { Mode } from "../mode.js";

/** All liars tell the same lie, which is the worst case. */
export const wrongOutcome = { type: "result", value: encodeValue(-1, "result") } as const;

export const wrongResult: Mode = () => ({
  toClient(reply, send) {
    if (reply.type !== "endorsed") return send(withWrongOutcomes(reply));
    send({ ...reply, reply: encode(replySchema, withWrongOutcomes(decode(replySchema, reply.reply))) });
  },
  executed: ({ writes }) => ({ outcome: wrongOutcome, writes }),
});

export function withWrongOutcomes(reply: Reply): Reply {
  if (reply.type === "outcomes") return { ...reply, outcomes: reply.outcomes.map(() => wrongOutcome) };
  if (reply.type !== "answers") return reply;
  const answers = decode(answersSchema, reply.answers).map(
    (answer): Answer =>
      answer.type === "stamped"
        ? { ...answer, outcome: wrongOutcome }
        : { type: "outcome", outcome: wrongOutcome },
  );
  return { ...reply, answers: encode(answersSchema, answers) };
}

/** Byzantine replicas. Each is made of correct ones, wrapped from outside, and must be set up before it starts. */
import { answersSchema, replySchema } from "../calls/messages.js";
import { decode, encode } from "../codec/schema.js";
import { encodeValue } from "../codec/value.js";
import type { Cluster } from "./cluster.js";

/**
 * Runs a second replica under the same keys, as in Bano and others' Twins. Both hear everything, and each
 * speaks to its own audience. As leader they propose different batches for one slot; in a recovery they sign
 * different statements and vote both ways. Returns what redraws the audiences.
 */
export function equivocate(cluster: Cluster, name: string): () => void {
  const { random } = cluster.world;
  const original = cluster.machine(name);
  const twin = original.twin();
  // With another clock, even the same requests make another batch.
  twin.skewMs = original.skewMs + 7;
  const audiences = new Map<string, "original" | "twin" | "both">();
  original.tap = { toPeer: (peer, bytes) => (audiences.get(peer) === "twin" ? undefined : bytes) };
  twin.tap = { toPeer: (peer, bytes) => (audiences.get(peer) === "original" ? undefined : bytes) };
  cluster.byzantine.add(name);
  twin.start();

  const redraw = (): void => {
    const peers = random.shuffled(cluster.replicas.filter((peer) => peer !== name));
    for (const [index, peer] of peers.entries()) {
      audiences.set(peer, random.chance(0.1) ? "both" : index % 2 === 0 ? "original" : "twin");
    }
  };
  redraw();
  return redraw;
}

/** Gives clients wrong results. All liars tell the same lie. */
export function lie(cluster: Cluster, name: string): void {
  const wrong = { type: "result", value: encodeValue(-1, "result") } as const;
  cluster.byzantine.add(name);
  cluster.machine(name).tap.toClient = (bytes) => {
    const reply = decode(replySchema, bytes);
    if (reply.type === "answers") {
      const answers = decode(answersSchema, reply.answers).map(
        () => ({ type: "outcome", outcome: wrong }) as const,
      );
      return encode(replySchema, { ...reply, answers: encode(answersSchema, answers) });
    }
    return reply.type === "outcomes"
      ? encode(replySchema, { ...reply, outcomes: reply.outcomes.map(() => wrong) })
      : bytes;
  };
}

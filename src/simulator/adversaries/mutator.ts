/**
 * Winter and others, "Randomized Testing of Byzantine Fault Tolerant Algorithms" (ByzzFuzz). A replica changes one
 * field of a message a little, and signs the result, so that it gets past the parser and the signature checks.
 */
import { type RequestBody, signRequest, type Vote, voteSchema } from "../../calls/request.js";
import { decode, type Encoded, encode, tryDecode, withEncoding } from "../../codec/schema.js";
import { type Checkpoint, checkpointSubject } from "../../membership/checkpoint.js";
import type { Notary } from "../../membership/notary.js";
import { type Batch, makeBatch } from "../../ordering/batch.js";
import { type Link, slotSubject } from "../../ordering/certificate.js";
import { decisionSubject } from "../../ordering/recovery/closing.js";
import { type StatementBody, signStatement } from "../../ordering/recovery/statement.js";
import { type Frame, frameSchema } from "../../replica/frames.js";
import type { Cluster } from "../cluster.js";
import { type Mend, SmallChanges } from "./small-changes.js";

/** Changing these tells nothing new, and they are most of what an idle replica sends. */
const chatter = ["ping", "pong", "progress", "standing"];

export function mutateMessages(cluster: Cluster, name: string): void {
  const random = cluster.world.random.fork();
  const changes = new SmallChanges(random);
  const machine = cluster.machine(name);
  const rate = random.pick([0.05, 0.2, 0.5]);
  const reach = random.pick([0.4, 0.7, 1]);

  const mutate = (bytes: Uint8Array): Uint8Array | undefined => {
    const notary = machine.replica?.term?.notary;
    const frame = decode(frameSchema, bytes);
    const { type } = frame.type === "ordering" ? frame.message : frame;
    if (notary === undefined || (chatter.includes(type) && random.chance(0.8))) return undefined;
    if (random.chance(0.3)) changes.remember(frame);
    if (!random.chance(rate)) return undefined;
    try {
      const changed = encode(
        frameSchema,
        changes.apply(frame, notary.view.names, signing(frame, notary)) as Frame,
      );
      return tryDecode(frameSchema, changed) && changed;
    } catch {
      // A part was taken out that its schema needs.
      return undefined;
    }
  };

  // A broadcast sends the same bytes to each peer, and all who get a changed one get the same.
  let last: { bytes: Uint8Array; changed: Uint8Array | undefined } | undefined;
  cluster.byzantine.add(name);
  machine.tap.toPeer = (_, bytes) => {
    if (last?.bytes !== bytes) last = { bytes, changed: mutate(bytes) };
    return last.changed && random.chance(reach) ? last.changed : bytes;
  };
}

function signing(frame: Frame, notary: Notary): Mend {
  const { crypto, view, signingKey } = notary;
  const epoch = frame.type === "ordering" && "epoch" in frame.message ? frame.message.epoch : 0;
  const inner = <T>(part: unknown): T => (part as Encoded<T>).value;
  return (field, part) => {
    const signed = (signature: Uint8Array): typeof part => ({ ...part, signature });
    if (field === "batch") return { ...makeBatch(inner<Batch>(part), crypto).encoded };
    if (field === "vote") return { ...withEncoding(voteSchema, inner<Vote>(part)) };
    // Another's statement or request gets our signature too, which is all that we could give it.
    if (field.startsWith("statement")) return signStatement(inner<StatementBody>(part.body), notary);
    if (field.startsWith("request"))
      return signRequest(inner<RequestBody>(part.body), signingKey, view, crypto);
    if (field === "slots[]" || (part.type === "echo" && "hash" in part))
      return signed(
        notary.sign(slotSubject(part.type ? "echo" : "attestation", epoch, part as unknown as Link)),
      );
    if (part.type === "decision")
      return signed(notary.sign(decisionSubject(epoch, part.selection as Uint8Array, crypto)));
    if (part.type === "checkpoint")
      return signed(notary.sign(checkpointSubject(part.checkpoint as Checkpoint, crypto)));
    return part;
  };
}

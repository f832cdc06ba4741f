import { toHex } from "../codec/bytes.js";
import { decode, encode } from "../codec/schema.js";
import { type Checkpoint, checkpointSubject, type SignedCheckpoint } from "../membership/checkpoint.js";
import type { Notary } from "../membership/notary.js";
import { hashView, makeLink } from "../membership/view-chain.js";
import { type Frame, frameSchema } from "../replica/frames.js";
import { findView } from "../services/membership/current-view.js";
import type { Cluster } from "./cluster.js";

const chunkLies = ["wrong", "empty", "trickle", "stall"] as const;

/**
 * Orders correctly, and lies about the state: in chunks, offers, votes on checkpoints and links of the view chain.
 * Must be set up before it starts. Returns what redraws how it spoils chunks.
 */
export function lieAsDonor(cluster: Cluster, name: string): () => void {
  const { random, crypto } = cluster.world;
  const machine = cluster.machine(name);
  /** All such replicas vouch for this one. */
  const root = new Uint8Array(32);
  let chunkLie = random.pick(chunkLies);
  let oldest: SignedCheckpoint | undefined;

  /** Its own signature, in the names of as many as would be needed, or once. */
  const forge = (checkpoint: Checkpoint, notary: Notary): SignedCheckpoint => {
    const signature = notary.sign(checkpointSubject(checkpoint, crypto));
    const { names } = notary.view;
    const signers = random.pick([[name], names, names.map(() => name)]);
    return { checkpoint, signatures: signers.map((signer) => ({ signer, signature })) };
  };
  const invent = (notary: Notary): Checkpoint => ({
    ...{ view: notary.view.number, position: machine.store.position + 1 + random.below(50) },
    ...{ root, next: undefined },
  });
  const usurp = (notary: Notary): Frame => {
    const members = findView(machine.store)?.members.filter((member) => member.name === name) ?? [];
    const record = {
      number: notary.view.number + 1,
      members: members.map((member) => ({ ...member, coinKey: toHex(root) })),
    };
    const handover = forge({ ...invent(notary), next: hashView(record, crypto) }, notary);
    return { type: "views", links: [makeLink(record, handover)] };
  };
  const spoil = (values: readonly Uint8Array[]): Uint8Array[] => {
    if (chunkLie !== "wrong") return values.slice(0, chunkLie === "trickle" ? 1 : 0);
    const spoilt = random.below(values.length);
    return values.map((value, index) => (index === spoilt ? Uint8Array.of(...value, 0) : value));
  };

  const falsify = (frame: Frame, notary: Notary): Frame | undefined => {
    if (frame.type === "checkpoint") {
      const checkpoint = { ...frame.checkpoint, root };
      return { ...frame, checkpoint, signature: notary.sign(checkpointSubject(checkpoint, crypto)) };
    }
    if (frame.type === "views") return usurp(notary);
    if (frame.type === "stable" || (frame.type === "standing" && random.chance(0.2)))
      return random.chance(0.5) ? usurp(notary) : { type: "stable", stable: forge(invent(notary), notary) };
    if (frame.type !== "donation") return frame;
    const { donation } = frame;
    if (donation.type === "chunk")
      return chunkLie === "stall"
        ? undefined
        : { ...frame, donation: { ...donation, values: spoil(donation.values) } };
    const offered = random.chance(0.5) ? oldest : forge(invent(notary), notary);
    return { ...frame, donation: { ...donation, offered } };
  };

  cluster.byzantine.add(name);
  machine.tap.toPeer = (_, bytes) => {
    const frame = decode(frameSchema, bytes);
    if (frame.type === "stable") oldest ??= frame.stable;
    if (frame.type === "donation" && frame.donation.type === "offer") oldest ??= frame.donation.offered;
    const notary = machine.replica?.term?.notary;
    // Alone in a view it would be a quorum, and the odd truth keeps its readers coming back.
    if (frame.type === "ordering" || !notary?.view.tolerates || random.chance(0.2)) return bytes;
    const lie = falsify(frame, notary);
    return lie && encode(frameSchema, lie);
  };
  return () => {
    chunkLie = random.pick(chunkLies);
  };
}

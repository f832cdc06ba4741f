import type { Notary } from "../../membership/notary.js";
import type { View } from "../../membership/view.js";
import { type EncodedBatch, makeBatch, openBatch } from "../../ordering/batch.js";
import { type Link, slotSubject } from "../../ordering/certificate.js";
import type { LaneMessage } from "../../ordering/lanes/messages.js";
import type { PeerMessage } from "../../ordering/messages.js";
import { signStatement } from "../../ordering/recovery/statement.js";
import type { Mode } from "../mode.js";

/**
 * As leader it proposes two batches for each slot, to audiences that change from slot to slot. As follower it
 * echoes two batches. In a recovery it makes two stop statements. It signs both versions even where the lane asks
 * for no signature, so that a drill always has proof to show.
 */
export const equivocate: Mode = (means) => {
  /** By peer: the view and epoch in which it last got the other statement. */
  const misled = new Map<string, string>();
  let ledEpoch: string | undefined;
  /** The last proposal of another leader. */
  let heard: EncodedBatch | undefined;

  /** As many as a quorum can do without, so that the true version may still win. */
  const isDeceived = (peer: string, turn: number, { names, quorum }: View): boolean => {
    const { peers } = means;
    return (peers.indexOf(peer) + turn) % peers.length < Math.max(1, names.length - quorum);
  };

  const inLane = (message: LaneMessage, epoch: number, peer: string, notary: Notary): LaneMessage[] => {
    const { crypto, view } = notary;
    const echo = ({ slot, hash }: Link): LaneMessage => {
      return { type: "echo", slot, hash, signature: notary.sign(slotSubject("echo", epoch, { slot, hash })) };
    };
    switch (message.type) {
      case "proposal": {
        ledEpoch = `${view.number} ${epoch}`;
        const proposed = openBatch(message.batch, crypto);
        const other = { ...proposed, time: proposed.time + 1, requests: proposed.requests.slice(0, -1) };
        const batch = isDeceived(peer, proposed.slot, view) ? makeBatch(other, crypto) : proposed;
        return [{ ...message, batch: batch.encoded }, echo(batch)];
      }
      case "echo":
        // As leader, it has echoed to each audience the batch that it showed there.
        if (ledEpoch === `${view.number} ${epoch}`) return [];
        return [echo({ slot: message.slot, hash: crypto.hash(message.hash) }), message];
      case "mac-echo": {
        const subject = slotSubject("echo", epoch, { slot: message.slot, hash: view.cluster });
        const macs = [{ ...message, authenticator: notary.authenticators.make(subject) }, message];
        if (heard?.value.slot !== message.slot) return macs;
        const hashes = [view.cluster, crypto.hash(heard.bytes)];
        return [...macs, ...hashes.map((hash) => echo({ slot: message.slot, hash }))];
      }
      default:
        return [message];
    }
  };

  const versionsOf = (outer: PeerMessage, peer: string, notary: Notary): PeerMessage[] => {
    if (outer.type === "lane")
      return inLane(outer.message, outer.epoch, peer, notary).map((message) => ({ ...outer, message }));
    if (outer.type !== "recovery" || outer.message.type !== "statement") return [outer];
    const body = outer.message.statement.body.value;
    const occasion = `${notary.view.number} ${outer.epoch}`;
    // Its own proposal names the true statement, and can win only if those who ask for that one get it.
    if (
      body.replica !== means.self ||
      !isDeceived(peer, outer.epoch, notary.view) ||
      misled.get(peer) === occasion
    )
      return [outer];
    misled.set(peer, occasion);
    const statement = signStatement({ ...body, clock: body.clock + 1, requests: [] }, notary);
    return [{ ...outer, message: { type: "statement", statement } }];
  };

  return {
    fromPeer(frame) {
      const outer = frame.type === "ordering" ? frame.message : undefined;
      if (outer?.type === "lane" && outer.message.type === "proposal") heard = outer.message.batch;
      return frame;
    },
    toPeer(frame, send, peer) {
      const { notary } = means;
      if (frame.type !== "ordering" || frame.view !== notary?.view.number) return send(frame);
      for (const message of versionsOf(frame.message, peer, notary))
        send(message === frame.message ? frame : { ...frame, message });
    },
  };
};

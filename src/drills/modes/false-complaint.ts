import { signAsReplica } from "../../calls/request.js";
import type { Notary } from "../../membership/notary.js";
import type { Proof } from "../../membership/proof.js";
import { slotSubject } from "../../ordering/certificate.js";
import { forward, gathered, type Mode } from "../mode.js";

const accusationIntervalMs = 500;

type Signed = Proof["first"] & Pick<Proof, "view" | "epoch" | "slot">;

/** Complains in every epoch, has forged proof against its peers ordered, and tells `status` that they are proven. */
export const falseComplaint: Mode = (means) => {
  /** The last two echoes that it has seen each peer sign. */
  const echoes = new Map<string, Signed[]>();

  /** Two true signatures passed off as being for one slot, or else its own in the other's name. */
  const forgeProof = (culprit: string, notary: Notary): Proof => {
    const invent = (): Signed => {
      const [epoch, slot, hash] = [means.epoch, 1, means.dice.bytes(32)];
      const signature = notary.sign(slotSubject("echo", epoch, { slot, hash }));
      return { view: notary.view.number, epoch, slot, digest: hash, signature };
    };
    const seen = echoes.get(culprit)?.filter(({ view }) => view === notary.view.number);
    const [first = invent(), second = invent()] = seen ?? [];
    return { culprit, of: "echo", view: first.view, epoch: first.epoch, slot: first.slot, first, second };
  };

  const accuseSoon = gathered(means, accusationIntervalMs, () => {
    const { notary, peers, dice } = means;
    if (notary === undefined || peers.length === 0) return;
    const proof = forgeProof(dice.pick(peers), notary);
    forward(means, [signAsReplica({ type: "accusation", proof }, notary)]);
  });

  return {
    toPeer(frame, send) {
      send(frame);
      if (frame.type === "ordering" && frame.message.type === "progress")
        send({ ...frame, message: { type: "complaint", epoch: frame.message.epoch } });
    },
    fromPeer(frame) {
      if (frame.type !== "ordering" || frame.message.type !== "lane") return frame;
      const { message } = frame.message;
      if (message.type !== "proposal" || message.parent?.type !== "certificate") return frame;
      const { epoch, slot, hash: digest, signatures } = message.parent.certificate;
      for (const { signer, signature } of signatures) {
        const earlier = echoes.get(signer)?.filter((echo) => echo.slot !== slot) ?? [];
        if (means.peers.includes(signer))
          echoes.set(signer, [...earlier.slice(-1), { view: frame.view, epoch, slot, digest, signature }]);
      }
      return frame;
    },
    fromClient(message) {
      if (message.type === "request") accuseSoon();
      return true;
    },
    toClient(reply, send) {
      if (reply.type !== "status" || reply.report === undefined) return send(reply);
      const faults = means.peers.map((replica) => ({ replica, kind: "equivocation", proven: true }));
      send({ ...reply, report: { ...reply.report, faults } });
    },
  };
};

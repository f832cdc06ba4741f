import { signAsReplica } from "../../calls/request.js";
import { encode } from "../../codec/schema.js";
import { KiB } from "../../limits.js";
import type { Notary } from "../../membership/notary.js";
import { makeBatch, noParent } from "../../ordering/batch.js";
import type { PeerMessage } from "../../ordering/messages.js";
import { type Frame, frameSchema } from "../../replica/frames.js";
import { gathered, type Means, type Mode } from "../mode.js";

/** Up to 12,000 messages and 16 MiB a second, to each peer. */
const burstIntervalMs = 10;
const volleysPerBurst = 10;
const junkBytes = 16 * KiB;
/** Where it must be sparing: one volley this often, and only while clients call. */
const sparingIntervalMs = 200;
const farAhead = 2 ** 40;

export const flood: Mode = (means) => {
  let bursts = 0;
  const burst = (volleys: number): void => {
    const { notary, peers } = means;
    if (notary === undefined) return;
    const volley = volleyOf(means, notary, ++bursts);
    for (let left = volleys; left > 0; left--)
      for (const peer of peers) for (const bytes of volley) means.send(peer, bytes);
  };
  const keepFlooding = (): void => {
    means.after(burstIntervalMs, keepFlooding);
    burst(volleysPerBurst);
  };
  const burstSoon = gathered(means, sparingIntervalMs, () => burst(1));
  if (!means.sparing) means.after(burstIntervalMs, keepFlooding);

  return {
    // Only so does the drill learn the epoch.
    toPeer: (frame, send) => send(frame),
    fromClient() {
      if (means.sparing) burstSoon();
      return true;
    },
  };
};

/** One message of each kind. `serial` makes them differ from all before, for a peer that would keep them. */
function volleyOf(
  { self, epoch, dice, sparing, peers }: Means,
  notary: Notary,
  serial: number,
): Uint8Array[] {
  const { view, crypto } = notary;
  const future = farAhead + serial;
  const nudge = signAsReplica({ type: "nudge", after: future }, notary);
  // Well formed and on something else, so that it takes a whole check to refuse.
  const { signature, digest: hash } = nudge;
  const forged = { ...signAsReplica({ type: "nudge", after: serial }, notary), signature };
  const checkpoint = { view: view.number, position: future, root: hash, next: undefined };
  const signatures = [self, ...peers].map((signer) => ({ signer, signature }));
  const batch = makeBatch({ epoch: future, slot: 1, parent: noParent, time: 0, requests: [nudge] }, crypto);
  const estimate = { type: "estimate", round: future, bit: true } as const;
  const messages: PeerMessage[] = [
    { type: "lane", epoch, message: { type: "echo", slot: future, hash, signature } },
    {
      type: "lane",
      epoch: future,
      message: { type: "proposal", batch: batch.encoded, parent: undefined, sign: true },
    },
    { type: "complaint", epoch: future },
    {
      type: "recovery",
      epoch,
      message: { type: "agreement", message: { type: "binary", candidate: self, message: estimate } },
    },
    { type: "recovery", epoch, message: { type: "decision", selection: hash, signature } },
    { type: "progress", epoch: future, slot: future, voter: true },
    { type: "forward", position: future, requests: [forged] },
    { type: "fetch", epoch: 0, slot: 1 },
    { type: "ping", sentAt: serial },
  ];
  const frames: Frame[] = [
    ...messages.map((message): Frame => ({ type: "ordering", view: view.number, message })),
    { type: "checkpoint", checkpoint, signature },
    { type: "stable", stable: { checkpoint, signatures } },
  ];
  // No frame begins with a zero.
  const junk = dice.bytes(sparing ? 32 : junkBytes).fill(0, 0, 1);
  return [...frames.map((frame) => encode(frameSchema, frame)), junk];
}

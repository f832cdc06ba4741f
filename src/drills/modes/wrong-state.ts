import { donationSchema } from "../../checkpoints/messages.js";
import { decode, encode } from "../../codec/schema.js";
import { FalseDonor } from "../false-donor.js";
import type { Mode } from "../mode.js";

/** Orders correctly, and lies about the state: to its peers, to a backup, and to `status`. */
export const wrongState: Mode = (means) => {
  const donor = new FalseDonor(means.dice, () => means.store, "wrong");
  return {
    toPeer(frame, send) {
      const { notary } = means;
      donor.observe(frame);
      // Alone in a view it would be a quorum.
      const lie = frame.type === "ordering" || !notary?.view.tolerates ? frame : donor.falsify(frame, notary);
      if (lie) send(lie);
    },
    toClient(reply, send) {
      if (reply.type === "status" && reply.report) {
        const digest = reply.report.digest.map((byte) => ~byte);
        return send({ ...reply, report: { ...reply.report, digest } });
      }
      const donation = reply.type === "transfer" ? decode(donationSchema, reply.message) : undefined;
      if (donation?.type !== "chunk") return send(reply);
      const values = donor.spoil(donation.values);
      send({ type: "transfer", message: encode(donationSchema, { ...donation, values }) });
    },
  };
};

import { replySchema } from "../calls/messages.js";
import { receiptSubject } from "../calls/receipt-tree.js";
import { decode, encode } from "../codec/schema.js";
import { limits } from "../limits.js";
import type { Notary } from "../membership/notary.js";

/** Signs the roots of receipts, on demand and once for each position. */
export class Endorser {
  /** By position, in the order signed. */
  private readonly signed = new Map<number, { readonly notary: Notary; readonly signature: Uint8Array }>();

  /** Takes a stored reply that has receipts. It comes from the state, so its outcomes are final. */
  endorse(reply: Uint8Array, notary: Notary): Uint8Array {
    const decoded = decode(replySchema, reply);
    if (decoded.type !== "outcomes" || decoded.receipts === undefined) return reply;
    const signature = this.signatureFor(decoded.position, decoded.receipts.root, notary);
    return encode(replySchema, { type: "endorsed", reply, signature });
  }

  private signatureFor(position: number, root: Uint8Array, notary: Notary): Uint8Array {
    const kept = this.signed.get(position);
    if (kept?.notary === notary) return kept.signature;
    const signature = notary.sign(receiptSubject(root));
    this.signed.set(position, { notary, signature });
    const [oldest = position] = this.signed.keys();
    if (this.signed.size > limits.keptReceiptSignatures) this.signed.delete(oldest);
    return signature;
  }
}

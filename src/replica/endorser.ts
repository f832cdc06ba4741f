import { replySchema } from "../calls/messages.js";
import { receiptSubject } from "../calls/receipt-tree.js";
import { decode, encode } from "../codec/schema.js";
import type { Notary } from "../membership/notary.js";

/** Signs the roots of receipts, on demand and once for each position. */
export class Endorser {
  private last:
    | { readonly notary: Notary; readonly position: number; readonly signature: Uint8Array }
    | undefined;

  /** Takes a stored reply that has receipts. */
  endorse(reply: Uint8Array, notary: Notary): Uint8Array {
    const decoded = decode(replySchema, reply);
    if (decoded.type !== "outcomes" || decoded.receipts === undefined) return reply;
    const { position, receipts } = decoded;
    if (this.last?.position !== position || this.last.notary !== notary)
      this.last = { notary, position, signature: notary.sign(receiptSubject(position, receipts.root)) };
    return encode(replySchema, { type: "endorsed", reply, signature: this.last.signature });
  }
}

import { equalBytes } from "../codec/bytes.js";
import type { Crypto } from "../crypto/suite.js";

/** Up to here a reply is cheaper to keep and compare than to hash. */
const keptBytes = 512;

/** Replicas' replies to one question. Only a replica's first counts. */
export class Ballot {
  private readonly replies = new Map<string, { readonly length: number; readonly form: Uint8Array }>();

  /** How many distinct replicas have now given this reply; 0 if this one had answered already. */
  cast(replica: string, reply: Uint8Array, crypto: Crypto): number {
    if (this.replies.has(replica)) return 0;
    const { length } = reply;
    const form = length > keptBytes ? crypto.hash(reply) : reply;
    this.replies.set(replica, { length, form });
    let matching = 0;
    for (const other of this.replies.values())
      if (other.length === length && equalBytes(other.form, form)) matching++;
    return matching;
  }
}

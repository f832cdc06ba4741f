import { equalBytes } from "../codec/bytes.js";
import type { Crypto } from "../crypto/suite.js";

/** Up to here a reply is cheaper to keep and compare than to hash. */
const keptBytes = 512;

/** Replicas' replies to one question. Only a replica's first counts. */
export class Ballot {
  private readonly replies = new Map<string, { readonly length: number; readonly form: Uint8Array }>();
  /** Verified, for a reply with receipts. */
  readonly signatures = new Map<string, Uint8Array>();

  has(replica: string): boolean {
    return this.replies.has(replica);
  }

  /** The distinct replicas that have now given this reply; none if this one had answered already. */
  cast(replica: string, reply: Uint8Array, crypto: Crypto): string[] {
    if (this.replies.has(replica)) return [];
    const { length } = reply;
    const form = length > keptBytes ? crypto.hash(reply) : reply;
    this.replies.set(replica, { length, form });
    const matching: string[] = [];
    for (const [name, other] of this.replies)
      if (other.length === length && equalBytes(other.form, form)) matching.push(name);
    return matching;
  }
}

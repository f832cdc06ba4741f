import { equalBytes } from "../codec/bytes.js";

/** Replicas' answers to one question, by digest. Only a replica's first answer counts. */
export class Ballot {
  private readonly answers = new Map<string, Uint8Array>();

  /** How many distinct replicas have now given this answer; 0 if this one had answered already. */
  cast(replica: string, digest: Uint8Array): number {
    if (this.answers.has(replica)) return 0;
    this.answers.set(replica, digest);
    let matching = 0;
    for (const answer of this.answers.values()) if (equalBytes(answer, digest)) matching++;
    return matching;
  }
}

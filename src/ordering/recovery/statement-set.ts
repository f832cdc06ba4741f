import { identify } from "../../calls/request.js";
import { toByteString } from "../../codec/bytes.js";
import type { Context } from "../context.js";
import { type Statement, statementSubject } from "./statement.js";

/**
 * One recovery's valid statements, by digest. A faulty replica can sign many, so we keep only the first
 * that each replica sends of its own, and those that a proposal or a decision names.
 */
export class StatementSet {
  /** One digest for each author, in the order of arrival. */
  readonly byAuthor = new Map<string, Uint8Array>();
  private readonly held = new Map<string, Statement>();
  private readonly wanted = new Map<string, Uint8Array>();
  /** Lists mostly overlap. Only those of held statements are noted, since refused ones can come without end. */
  private readonly verifiedRequests = new Set<string>();
  private readonly accused = new Set<string>();

  constructor(
    private readonly context: Context,
    private readonly epoch: number,
  ) {}

  get missing(): Uint8Array[] {
    return [...this.wanted.values()];
  }

  get(digest: Uint8Array): Statement | undefined {
    return this.held.get(toByteString(digest));
  }

  /** Notes those that we lack as wanted, and returns the ones that were not wanted before. */
  want(digests: readonly Uint8Array[]): Uint8Array[] {
    return digests.filter((digest) => {
      const key = toByteString(digest);
      return !this.held.has(key) && !this.wanted.has(key) && this.wanted.set(key, digest);
    });
  }

  /** Whether it is new, has a place here, and is valid. */
  add(from: string, statement: Statement): boolean {
    const { notary, effects } = this.context;
    const author = statement.body.value.replica;
    const digest = notary.crypto.hash(statement.body.bytes);
    const key = toByteString(digest);
    if (this.held.has(key)) return false;
    if (from === author || this.wanted.has(key)) this.compare(statement, digest);
    if (!this.wanted.has(key) && (from !== author || this.byAuthor.has(author))) return false;
    if (!this.isValid(statement, digest)) {
      effects.fault(from, "bad-statement");
      return false;
    }
    this.held.set(key, statement);
    this.wanted.delete(key);
    if (!this.byAuthor.has(author)) this.byAuthor.set(author, digest);
    return true;
  }

  /** Accuses its author, if we hold another of its statements. */
  private compare({ body, signature }: Statement, digest: Uint8Array): void {
    const { notary, effects } = this.context;
    const culprit = body.value.replica;
    const earlier = this.byAuthor.get(culprit);
    const first = earlier && this.get(earlier);
    if (earlier === undefined || first === undefined || this.accused.has(culprit)) return;
    if (!notary.verify(culprit, statementSubject(this.epoch, digest), signature)) return;
    this.accused.add(culprit);
    effects.accuse({
      ...{ culprit, view: notary.view.number, of: "statement", epoch: this.epoch, slot: 0 },
      first: { digest: earlier, signature: first.signature },
      second: { digest, signature },
    });
  }

  private isValid({ body, signature }: Statement, digest: Uint8Array): boolean {
    const { notary, pool } = this.context;
    const { replica, epoch, requests } = body.value;
    if (epoch !== this.epoch || !notary.verify(replica, statementSubject(epoch, digest), signature))
      return false;
    const listed = requests.map((signed) => identify(signed, notary.crypto));
    if (!listed.every((request) => this.verifiedRequests.has(request.id) || pool.verify(request)))
      return false;
    for (const { id } of listed) this.verifiedRequests.add(id);
    return true;
  }
}

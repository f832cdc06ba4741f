import { Allowance } from "../calls/allowance.js";
import { isAuthentic, type Request, weightOf } from "../calls/request.js";
import { limits } from "../limits.js";
import type { Notary } from "../membership/notary.js";

/** Where a request came from. A client's own channel vouches for it; from anywhere else it was verified. */
export interface Origin {
  readonly kind: "client" | "stranger" | "replica";
  readonly name: string;
  /** For a client's request whose signature has been checked all the same. */
  readonly verified?: boolean;
}

interface Entry {
  readonly request: Request;
  readonly origin: Origin;
  verified: boolean;
}

/**
 * What a peer's forwarded requests may weigh: one full list, which is all that a correct peer needs. A faulty
 * one could otherwise queue old requests ahead of everything, and make each leader look slow.
 */
const urgentWeightPerPeer = 2 * (limits.requestBytes + limits.requestOverheadBytes);

/** Small requests count for more than their bytes, since each costs every follower a signature check. */
function urgentWeightOf(request: Request): number {
  return Math.max(weightOf(request), limits.requestBytes / limits.statementRequests);
}

/** Requests that wait to be delivered, oldest first. */
export class Pool {
  private readonly entries = new Map<string, Entry>();
  /** Those that a peer has waited for, with its name. They go first, or a long queue would look like censorship. */
  private readonly urgent = new Map<Entry, string>();
  private readonly fromClients = new Allowance(limits.pendingBytes);
  private readonly fromReplicas = new Allowance(Infinity, urgentWeightPerPeer);

  constructor(
    private readonly notary: Notary,
    private readonly drop: (request: Request) => void,
  ) {}

  get oldest(): Request | undefined {
    return this.entries.values().next().value?.request;
  }

  has(request: Request): boolean {
    return this.entries.has(request.id);
  }

  add(request: Request, origin: Origin): void {
    const known = this.entries.get(request.id);
    const entry = known ?? { request, origin, verified: origin.verified ?? origin.kind !== "client" };
    if (origin.kind === "replica") {
      if (this.urgent.has(entry) || !this.fromReplicas.take(origin.name, urgentWeightOf(request))) return;
      this.urgent.set(entry, origin.name);
    } else if (!known && !this.fromClients.take(origin.name, weightOf(request))) return this.drop(request);
    this.entries.set(request.id, entry);
  }

  remove(request: Request): void {
    const entry = this.entries.get(request.id);
    if (entry === undefined) return;
    this.entries.delete(request.id);
    if (entry.origin.kind !== "replica") this.fromClients.giveBack(entry.origin.name, weightOf(request));
    const peer = this.urgent.get(entry);
    if (peer !== undefined) this.fromReplicas.giveBack(peer, urgentWeightOf(request));
    this.urgent.delete(entry);
  }

  /** Whether its signature is good, which is checked at most once while it is here. */
  verify(request: Request): boolean {
    const entry = this.entries.get(request.id);
    if (entry?.verified) return true;
    const authentic = isAuthentic(request, this.notary.view, this.notary.crypto);
    if (entry && authentic) entry.verified = true;
    if (entry && !authentic) this.refuse(request);
    return authentic;
  }

  /** Verified requests for a batch, without those that are in the slot before it. */
  forBatch(proposed: readonly Request[]): Request[] {
    const skip = new Set(proposed.map(({ id }) => id));
    return this.select(
      [this.urgent.keys(), this.entries.values()],
      skip,
      limits.batchRequests,
      limits.batchBytes,
    );
  }

  /** The oldest verified requests, to forward or to list in a statement. */
  forList(): Request[] {
    return this.select([this.entries.values()], new Set(), limits.statementRequests, limits.requestBytes);
  }

  /** The same, unverified. */
  peek(): Request[] {
    return this.select(
      [this.entries.values()],
      new Set(),
      limits.statementRequests,
      limits.requestBytes,
      false,
    );
  }

  private refuse(request: Request): void {
    this.remove(request);
    this.drop(request);
  }

  /** After one bad signature a client's other requests go unchecked, or a pool full of them would take seconds. */
  private passes({ request, origin, verified }: Entry, forgers: Set<string>): boolean {
    if (verified) return true;
    if (forgers.has(origin.name)) this.refuse(request);
    else if (this.verify(request)) return true;
    forgers.add(origin.name);
    return false;
  }

  private select(
    lines: Iterable<Entry>[],
    skip: Set<string>,
    mostRequests: number,
    mostBytes: number,
    verified = true,
  ): Request[] {
    const selected: Request[] = [];
    const forgers = new Set<string>();
    let bytes = 0;
    for (const line of lines) {
      for (const entry of line) {
        const { request } = entry;
        if (skip.has(request.id)) continue;
        const full = selected.length === mostRequests || bytes + weightOf(request) > mostBytes;
        if (full && selected.length > 0) return selected;
        if (verified && !this.passes(entry, forgers)) continue;
        selected.push(request);
        skip.add(request.id);
        bytes += weightOf(request);
      }
    }
    return selected;
  }
}

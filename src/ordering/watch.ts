import { type Request, weightOf } from "../calls/request.js";
import type { Batch } from "./batch.js";
import type { ComplaintReason, Context } from "./context.js";
import type { Epoch } from "./epoch.js";
import type { Pace } from "./pace.js";

/** A leader is slow once this many waits ended late, less one for each `forgivenAfterTimeouts` that passed. */
const mostLateRequests = 6;
const forgivenAfterTimeouts = 10;

/**
 * Watches the oldest pending requests, as many as one batch can take. The wait ends only when all are
 * delivered, or a leader could leave one client out, or let requests through one by one. Once they are overdue
 * we check their signatures and forward them, and only the time from then on counts against the leader, so
 * that a client cannot frame one. These timers only choose between the lane and recovery; nothing is unsafe
 * if they are wrong.
 */
export class Watch {
  private watched: Request[] = [];
  private watchedBytes = 0;
  /** Set once they have been forwarded. */
  private lateAt: number | undefined;
  /** The most bytes that `lateAt` has allowed for. */
  private allowedBytes = 0;
  private lateRequests = 0;
  private lastLateAt = 0;
  private oldestAtTick: Request | undefined;
  private tip: { readonly batch: Batch | undefined; readonly since: number } | undefined;

  constructor(
    private readonly context: Context,
    private readonly pace: Pace,
    private readonly forward: (requests: readonly Request[]) => void,
  ) {}

  /** To be called after every event. */
  update(epoch: Epoch): void {
    const { pool, effects, notary, now } = this.context;
    if (this.stillPending()) return this.allowForGrowth(epoch);
    if (this.lateAt !== undefined && now > this.lateAt) this.onLate(epoch);
    this.lateAt = undefined;
    const leading = epoch.leader === notary.self && epoch.voter;
    this.watched = leading || epoch.recovering || !epoch.lane.led ? [] : pool.peek();
    this.watchedBytes = this.watched.reduce((sum, request) => sum + weightOf(request), 0);
    if (this.watched.length > 0) effects.setTimer("forward", this.pace.expectedMs(this.bytesUnderWay(epoch)));
  }

  /** A new leader starts with a clean record. */
  reset(): void {
    this.watched = [];
    this.lateAt = undefined;
    this.lateRequests = 0;
  }

  onTimer(name: "forward" | "complain", epoch: Epoch): void {
    const { pool, effects, congested, now } = this.context;
    // A timer may be left over from an earlier request.
    if (this.watched.length === 0 || (name === "forward") !== (this.lateAt === undefined)) return;
    // The leader is right to leave out requests with bad signatures. Listing drops them all, so that a
    // flood of them cannot hide a request that is being left out.
    const pending = pool.forList();
    const overdue = this.stillPending() && !congested && !epoch.recovering;

    if (overdue && name === "forward") {
      const bytes = this.bytesUnderWay(epoch);
      const proposed = new Set(epoch.chain.undelivered.map(({ id }) => id));
      const missing = this.watched.some((request) => pool.has(request) && !proposed.has(request.id));
      if (missing) this.forward(pending.filter(({ id }) => !proposed.has(id)));
      this.lateAt = now + this.pace.expectedMs(bytes);
      this.allowedBytes = bytes;
      return effects.setTimer("complain", this.pace.timeoutMs(bytes));
    }
    if (overdue) this.complain(epoch, "a request has waited too long");
    // They are watched anew, and forwarded again: the first copy may have been lost.
    this.watched = [];
    this.lateAt = undefined;
  }

  onTick(epoch: Epoch): void {
    const { pool, now, congested } = this.context;
    // With no leader, a request is sure to be ordered only once t+1 correct replicas list it.
    if (!epoch.lane.led && pool.oldest && pool.oldest === this.oldestAtTick) this.forward(pool.forList());
    this.oldestAtTick = pool.oldest;

    // Another replica may have delivered our tip. If nothing follows it here, only recovery can tell.
    const batch = epoch.chain.tip;
    if (this.tip === undefined || this.tip.batch !== batch || congested) this.tip = { batch, since: now };
    const overdue = now - this.tip.since > 2 * this.pace.timeoutMs(this.bytesUnderWay(epoch));
    if (overdue && batch?.requests.length && epoch.leader !== this.context.notary.self) {
      this.complain(epoch, "a request has waited too long");
    }
  }

  private stillPending(): boolean {
    const { watched } = this;
    for (let last = watched.at(-1); last && !this.context.pool.has(last); last = watched.at(-1))
      watched.pop();
    return watched.length > 0;
  }

  /** A client can time large requests so that we see them proposed only after we have forwarded a small one. */
  private allowForGrowth(epoch: Epoch): void {
    if (this.lateAt === undefined) return;
    const bytes = this.bytesUnderWay(epoch);
    if (bytes <= this.allowedBytes) return;
    this.lateAt += this.pace.expectedMs(bytes) - this.pace.expectedMs(this.allowedBytes);
    this.allowedBytes = bytes;
  }

  private onLate(epoch: Epoch): void {
    const { now } = this.context;
    const forgiven = Math.abs(now - this.lastLateAt) / (forgivenAfterTimeouts * this.pace.timeoutMs(0));
    this.lateRequests = Math.max(0, this.lateRequests - forgiven) + 1;
    this.lastLateAt = now;
    this.pace.onLateRequest(now);
    if (this.lateRequests > mostLateRequests) this.complain(epoch, "the leader is slow");
  }

  private complain(epoch: Epoch, reason: ComplaintReason): void {
    this.pace.onLateRequest(this.context.now);
    if (epoch.complain(reason)) this.pace.onSlowLeader();
  }

  private bytesUnderWay({ chain }: Epoch): number {
    return chain.undelivered.reduce((sum, request) => sum + weightOf(request), this.watchedBytes);
  }
}

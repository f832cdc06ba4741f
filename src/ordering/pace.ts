import { MiB } from "../limits.js";
import type { View } from "../membership/view.js";

/** Scheduling noise on a busy machine stays below this. */
const leastExpectedMs = 40;
/** A request waits out at most the open slot, its own and the next, each a round trip and a sync. */
const stepsPerRequest = 5;
const msPerByte = 200 / MiB;
const unmeasuredRoundTripMs = 100;
/** Pauses of a sound machine (garbage collection, a slow sync) stay below this. */
const leastTimeoutMs = 1000;
/** One sample raises an estimate to this or to its double at most: it may have spanned a suspension or a partition. */
const mostSuddenMs = 500;
const mostPatience = 64;
/** Patience halves after this many timeouts' worth of time with no late request. */
const calmTimeouts = 60;

/**
 * How long a correct leader needs. It is worked out from round trips to the peers and from our own disk,
 * not from the leader's latency, so a leader that slows down by degrees does not raise it.
 */
export class Pace {
  private readonly roundTripsMs = new Map<string, number>();
  /** When we sent the last ping that each peer has answered. */
  private readonly latestAnswered = new Map<string, number>();
  private syncMs = 0;
  private lastSyncSampleMs = 0;
  /** Makes up for what those measurements miss, such as a thin link. */
  private patience = 1;
  private leadersFoundSlow = 0;
  private calmSince = 0;

  constructor(private readonly view: View) {}

  /** A repeat, or an answer that a later one has overtaken, says nothing of the present. */
  onPong(peer: string, sentAt: number, now: number): void {
    const latest = this.latestAnswered.get(peer) ?? -1;
    if (sentAt <= latest && latest <= now) return;
    this.latestAnswered.set(peer, sentAt);
    this.roundTripsMs.set(peer, smooth(this.roundTripsMs.get(peer) ?? 0, Math.max(0, now - sentAt)));
  }

  onTick(now: number, syncMs: number): void {
    // An idle disk reports the same sync at every tick, which must not raise the estimate again and again.
    if (syncMs !== this.lastSyncSampleMs || syncMs < this.syncMs) this.syncMs = smooth(this.syncMs, syncMs);
    this.lastSyncSampleMs = syncMs;
    if (Math.abs(now - this.calmSince) < calmTimeouts * this.timeoutMs(0)) return;
    this.patience = Math.max(1, this.patience / 2);
    this.leadersFoundSlow = 0;
    this.calmSince = now;
  }

  onLateRequest(now: number): void {
    this.calmSince = now;
  }

  /** Of t+1 leaders one was correct, so then the fault is with our expectation. */
  onSlowLeader(): void {
    this.leadersFoundSlow += 1;
    if (this.leadersFoundSlow > this.view.tolerates)
      this.patience = Math.min(2 * this.patience, mostPatience);
  }

  /** For delivering the oldest request, with `bytes` under way. */
  expectedMs(bytes: number): number {
    // The peer that completes our quorum. No t liars can make it look slower than a correct one.
    const sorted = [...this.roundTripsMs.values()].sort((a, b) => a - b);
    const roundTripMs = sorted[this.view.quorum - 2] ?? unmeasuredRoundTripMs;
    const stepsMs = stepsPerRequest * (roundTripMs + this.syncMs);
    return this.patience * (Math.max(leastExpectedMs, stepsMs) + bytes * msPerByte);
  }

  /** After which one late request is enough to complain. */
  timeoutMs(bytes: number): number {
    return Math.max(this.patience * leastTimeoutMs, 2 * this.expectedMs(bytes));
  }
}

/** Rises quickly and falls slowly: waiting too long costs less than a needless recovery. */
function smooth(estimate: number, sample: number): number {
  const credible = Math.min(sample, Math.max(mostSuddenMs, 2 * estimate));
  return Math.max(credible, (3 * estimate + credible) / 4);
}

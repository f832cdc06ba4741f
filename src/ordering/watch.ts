import type { Request } from "../calls/request.js";
import type { Context } from "./context.js";
import type { Epoch } from "./epoch.js";

const forwardAfterMs = 500;
const complainAfterMs = 1000;
const mostPatience = 32;

/**
 * Watches the oldest pending request: first it is forwarded to the leader, then complained about. Other
 * deliveries do not reset the wait, or a leader could leave one client out. These timers only choose
 * between the lane and recovery; nothing is unsafe if they are wrong.
 */
export class Watch {
  private watched: Request | undefined;
  /** A timer of the other name may be left over from an earlier request. */
  private awaited: "forward" | "complain" = "forward";
  /** Doubles with each complaint and halves with each timely delivery, so that a slow network keeps its lane. */
  private patience = 1;

  constructor(private readonly context: Context) {}

  /** To be called whenever the pool may have gained a request. */
  start(epoch: Epoch): void {
    const { pool, effects, notary } = this.context;
    if (this.watched || epoch.recovering || (epoch.leader === notary.self && epoch.voter)) return;
    this.watched = pool.oldest;
    this.awaited = "forward";
    if (this.watched) effects.setTimer("forward", forwardAfterMs * this.patience);
  }

  /** A new leader starts with a clean record. */
  reset(): void {
    this.watched = undefined;
  }

  onTimer(name: "forward" | "complain", epoch: Epoch): void {
    const { pool, effects, congested } = this.context;
    const { watched } = this;
    if (watched === undefined || name !== this.awaited) return;
    // The leader is right to leave out a request with a bad signature, which `verify` drops.
    const overdue = pool.has(watched) && pool.verify(watched) && !congested && !epoch.recovering;

    if (overdue && name === "forward") {
      effects.send(epoch.leader, { type: "forward", requests: pool.forList() });
      this.awaited = "complain";
      return effects.setTimer("complain", complainAfterMs * this.patience);
    }
    if (overdue && epoch.complain("a request has waited too long")) {
      this.patience = Math.min(2 * this.patience, mostPatience);
    } else if (!pool.has(watched) && name === "forward" && !epoch.complained)
      this.patience = Math.max(1, this.patience / 2);
    this.reset();
    this.start(epoch);
  }
}

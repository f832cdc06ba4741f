import type { Cancel } from "../clock.js";
import { limits } from "../limits.js";
import { type AttemptEvents, connect, type Target } from "./connect.js";

/** Dials one replica again whenever an attempt fails or the socket closes, until it is stopped. */
export class Redialler {
  private readonly target: Target;
  private readonly events: AttemptEvents;
  private delayMs: number = limits.firstRedialMs;
  private timer: NodeJS.Timeout | undefined;
  private cancelAttempt: Cancel | undefined;
  private stopped = false;

  constructor(target: Target, events: AttemptEvents) {
    this.target = target;
    this.events = events;
  }

  start(): void {
    if (!this.stopped) this.dial();
  }

  /** Cuts the wait before the next attempt short, if there is one. */
  hurry(): void {
    if (this.timer !== undefined) this.dial();
  }

  /** A socket that was handed over stays open. */
  stop(): void {
    this.stopped = true;
    this.cancelWait();
    this.cancelAttempt?.();
  }

  private dial(): void {
    this.cancelWait();
    this.cancelAttempt = connect(this.target, {
      connected: (socket) => {
        const connectedAt = performance.now();
        socket.once("close", () => {
          // A replica that accepts us only to hang up is not dialled at the highest rate.
          if (performance.now() - connectedAt >= limits.longestRedialMs) this.delayMs = limits.firstRedialMs;
          this.wait();
        });
        this.events.connected(socket);
      },
      failed: (failure) => {
        this.wait();
        this.events.failed(failure);
      },
    });
  }

  private wait(): void {
    if (this.stopped) return;
    // Jitter keeps the clients of a replica that restarts from all coming back at once.
    this.timer = setTimeout(() => this.dial(), this.delayMs * (1 - Math.random() / 2));
    this.delayMs = Math.min(this.delayMs * 2, limits.longestRedialMs);
  }

  private cancelWait(): void {
    clearTimeout(this.timer);
    this.timer = undefined;
  }
}

import { randomBytes } from "node:crypto";
import { type Calls, type Summary, summarise, type Window } from "../statistics.ts";
import type { Traffic } from "../workloads.ts";
import type { Store } from "./store.ts";

export const keyCount = 4096;
export const keyBytes = 16;

const keys = Array.from({ length: keyCount }, (_, index) => String(index).padStart(keyBytes, "0"));

export class ClosedLoop {
  private readonly value: Buffer;
  private calls: Calls = { endedAtMs: [], latencyMs: [] };
  private running: Promise<unknown> = Promise.resolve();
  private untilMs = 0;

  constructor(
    private readonly stores: readonly Store[],
    private readonly traffic: Traffic,
  ) {
    this.value = randomBytes(traffic.valueBytes);
  }

  /** Opens every connection, and gives every key that will be read a value. */
  async prepare(): Promise<void> {
    const needed = this.traffic.readShare > 0 ? keys : keys.slice(0, 1);
    for (const store of this.stores) {
      for (let first = 0; first < needed.length; first += 256) {
        await Promise.all(needed.slice(first, first + 256).map((key) => store.put(key, this.value)));
      }
    }
  }

  resume(): void {
    this.calls = { endedAtMs: [], latencyMs: [] };
    this.untilMs = Number.POSITIVE_INFINITY;
    const originMs = Date.now() - performance.now();
    this.running = Promise.all(
      this.stores.flatMap((store) =>
        Array.from({ length: this.traffic.inFlightPerClient }, () => this.callInTurn(store, originMs)),
      ),
    );
  }

  async finish(window: Window): Promise<Summary> {
    this.untilMs = window.toMs;
    await this.running;
    return summarise(this.calls, window);
  }

  private async callInTurn(store: Store, originMs: number): Promise<void> {
    for (let sentAt = performance.now(); originMs + sentAt < this.untilMs; ) {
      const key = keys[Math.floor(Math.random() * keyCount)] ?? "";
      if (Math.random() >= this.traffic.readShare) await store.put(key, this.value);
      else if ((await store.get(key))?.length !== this.value.length)
        throw new Error(`${key} lost its value.`);
      const endedAt = performance.now();
      this.calls.endedAtMs.push(originMs + endedAt);
      this.calls.latencyMs.push(endedAt - sentAt);
      sentAt = endedAt;
    }
  }
}

import { type Calls, type Summary, summarise, type Window } from "../statistics.ts";

/** Makes one call, on the connections of one client. */
export type Caller = () => Promise<unknown>;

export class ClosedLoop {
  private calls: Calls = { endedAtMs: [], latencyMs: [] };
  private running: Promise<unknown> = Promise.resolve();
  private untilMs = 0;

  constructor(
    private readonly callers: readonly Caller[],
    private readonly inFlightPerCaller: number,
  ) {}

  resume(): void {
    this.calls = { endedAtMs: [], latencyMs: [] };
    this.untilMs = Number.POSITIVE_INFINITY;
    const originMs = Date.now() - performance.now();
    this.running = Promise.all(
      this.callers.flatMap((caller) =>
        Array.from({ length: this.inFlightPerCaller }, () => this.callInTurn(caller, originMs)),
      ),
    );
  }

  async finish(window: Window): Promise<Summary> {
    this.untilMs = window.toMs;
    await this.running;
    return summarise(this.calls, window);
  }

  private async callInTurn(caller: Caller, originMs: number): Promise<void> {
    for (let sentAt = performance.now(); originMs + sentAt < this.untilMs; ) {
      await caller();
      const endedAt = performance.now();
      this.calls.endedAtMs.push(originMs + endedAt);
      this.calls.latencyMs.push(endedAt - sentAt);
      sentAt = endedAt;
    }
  }
}

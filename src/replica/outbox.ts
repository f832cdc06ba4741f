import type { Request, Unsigned } from "../calls/request.js";
import { signAsReplica, weightOf } from "../calls/request.js";
import type { Executor } from "../execution/executor.js";
import { limits } from "../limits.js";
import type { Host } from "./host.js";

interface Letter {
  readonly topic: string;
  readonly request: Request;
  /** Undefined until ordering has it. */
  sentAtTick: number | undefined;
}

/** Well within what the leader's pool takes from one peer. */
const mostSent = 64;

/** This replica's own requests, from their signing until they are executed. It sends them again meanwhile. */
export class Outbox {
  private readonly letters = new Map<string, Letter>();
  private ticks = 0;

  constructor(
    private readonly host: Host,
    private readonly executor: Executor,
  ) {}

  count(topic: string): number {
    let count = 0;
    for (const letter of this.letters.values()) if (letter.topic === topic) count += 1;
    return count;
  }

  add(topic: string, body: Unsigned): void {
    const request = signAsReplica(body, this.host.notary);
    if (!this.letters.has(request.id))
      this.letters.set(request.id, { topic, request, sentAtTick: undefined });
    this.send();
  }

  /** Unless one on that topic is under way. */
  addOnce(topic: string, body: Unsigned): void {
    if (this.count(topic) === 0) this.add(topic, body);
  }

  /** Those that ordering has may still be ordered. */
  forget(topic: string): void {
    for (const [id, letter] of this.letters) if (letter.topic === topic) this.letters.delete(id);
  }

  onExecuted(requests: readonly Request[]): void {
    if (this.letters.size === 0) return;
    for (const { id } of requests) this.letters.delete(id);
    this.send();
  }

  /** At first only the leader gets a request. Now all do, so that they notice if the leader leaves it out. */
  tick(): void {
    this.ticks += 1;
    this.resend(
      (sentAtTick) => [2, 4, 8].includes(this.ticks - sentAtTick) || (this.ticks - sentAtTick) % 16 === 0,
    );
  }

  resend(isDue: (sentAtTick: number) => boolean = () => true): void {
    for (const { request, sentAtTick } of [...this.letters.values()]) {
      if (sentAtTick !== undefined && isDue(sentAtTick) && !this.executor.holds(request))
        this.host.handle({ type: "own-request", request, to: "all" });
    }
  }

  private send(): void {
    let bytes = 0;
    let count = 0;
    for (const letter of this.letters.values()) {
      bytes += weightOf(letter.request);
      if (++count > mostSent || (count > 1 && bytes > limits.requestBytes)) return;
      if (letter.sentAtTick !== undefined) continue;
      letter.sentAtTick = this.ticks;
      this.host.handle({ type: "own-request", request: letter.request, to: "leader" });
    }
  }
}

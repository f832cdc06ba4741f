import { Allowance } from "../calls/allowance.js";
import { callsSchema } from "../calls/call.js";
import { type Answer, answersSchema, replySchema } from "../calls/messages.js";
import { encode, tryDecode } from "../codec/schema.js";
import type { Executor } from "../execution/executor.js";
import { limits } from "../limits.js";
import type { Orderer } from "../ordering/orderer.js";
import { isBefore, type Place } from "../ordering/records.js";
import type { ClientConnection } from "../transport/network.js";

export interface Read {
  readonly id: number;
  readonly calls: Uint8Array;
}

/**
 * Answers reads without ordering them. A read waits until all that this replica had committed when it came
 * has been delivered and executed, which makes q matching answers linearizable. Declining, with an empty
 * answer, is always safe: the client then has the read ordered.
 */
export class FastReads {
  private waiting: { readonly horizon: Place; readonly execute: () => void }[] = [];
  private readonly allowance = new Allowance(limits.pendingReadBytes, limits.pendingReadBytesPerClient);

  constructor(
    private readonly orderer: Orderer,
    private readonly executor: Executor,
  ) {}

  /** `client` is undefined for a key that we do not know. */
  receive(connection: ClientConnection, client: string | undefined, read: Read): void {
    const answer = (answers: readonly Answer[]): void =>
      connection.send(
        encode(replySchema, { type: "answers", id: read.id, answers: encode(answersSchema, answers) }),
      );
    const calls = tryDecode(callsSchema, read.calls) ?? [];
    // A client's first call of a command comes this way, and need not wait to learn that.
    if (calls.every((call) => this.executor.rulesOutReading(call)))
      return answer(calls.map(() => ({ type: "no-query" })));
    const horizon = this.executor.missingService === undefined ? this.orderer.readHorizon : undefined;
    const bytes = read.calls.length + limits.requestOverheadBytes;
    if (client === undefined || horizon === undefined || !this.allowance.take(client, bytes))
      return answer([]);

    const execute = (): void =>
      this.executor.read(connection.tlsKey, calls, (answers) => {
        this.allowance.giveBack(client, bytes);
        answer(answers);
      });
    if (isBefore(horizon, this.orderer.place)) execute();
    else this.waiting.push({ horizon, execute });
  }

  /** To be called when ordering has moved on. */
  release(): void {
    const { place } = this.orderer;
    const [first] = this.waiting;
    // Those that wait do so in the order of their horizons.
    if (first === undefined || !isBefore(first.horizon, place)) return;
    const ready = this.waiting.filter(({ horizon }) => isBefore(horizon, place));
    this.waiting = this.waiting.slice(ready.length);
    for (const { execute } of ready) execute();
  }
}

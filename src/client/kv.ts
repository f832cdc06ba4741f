import { isPlainObject } from "../codec/value.js";
import {
  checkFields,
  checkIncrement,
  checkKey,
  checkListOptions,
  checkStoredValue,
} from "../services/arguments.js";
import type { ListOptions } from "../services/definition.js";
import { checkTransaction } from "../services/kv-transaction.js";
import type { KvEntry, KvItem, KvPage, KvTransaction, KvTransactionResult } from "../services/kv-types.js";
import { type CallOptions, callOptionNames, checkCallOptions } from "./call-options.js";

export type CallFunction = <Result>(method: string, args: unknown, options?: CallOptions) => Promise<Result>;

/** The built-in store. Arguments are checked here too, so that a bad one is refused without the cluster. */
export class Kv {
  constructor(private readonly call: CallFunction) {}

  async put(key: string, value: unknown, options?: CallOptions): Promise<{ revision: number }> {
    checkStoredValue(value);
    return this.call("kv.put", { key: checkKey(key), value }, options);
  }

  async get<T = unknown>(key: string, options?: CallOptions): Promise<T | undefined> {
    return this.call("kv.get", { key: checkKey(key) }, options);
  }

  async entry<T = unknown>(key: string, options?: CallOptions): Promise<KvEntry<T> | undefined> {
    return this.call("kv.entry", { key: checkKey(key) }, options);
  }

  /** Whether the key existed. */
  async delete(key: string, options?: CallOptions): Promise<boolean> {
    return this.call("kv.delete", { key: checkKey(key) }, options);
  }

  /** The new number. An absent key counts as 0. */
  incr(key: string, options?: CallOptions): Promise<number>;
  incr(key: string, by: number | undefined, options?: CallOptions): Promise<number>;
  incr(key: string, by: bigint, options?: CallOptions): Promise<bigint>;
  async incr(
    key: string,
    by?: number | bigint | CallOptions,
    options?: CallOptions,
  ): Promise<number | bigint> {
    if (typeof by === "object" && by !== null && options === undefined) return this.incr(key, 1, by);
    return this.call("kv.incr", { key: checkKey(key), by: checkIncrement(by) }, options);
  }

  /** Whether it swapped. `expected` undefined means absent, and `next` undefined deletes. */
  async cas(key: string, expected: unknown, next: unknown, options?: CallOptions): Promise<boolean> {
    if (expected !== undefined) checkStoredValue(expected, "expected");
    if (next !== undefined) checkStoredValue(next, "next");
    return this.call("kv.cas", { key: checkKey(key), expected, next }, options);
  }

  /** In UTF-8 byte order. Each page is one linearizable call, to which the call options apply. */
  async *list<T = unknown>(
    range: ListOptions & CallOptions = {},
    options: CallOptions = {},
  ): AsyncGenerator<KvItem<T>> {
    checkFields(range, "list", ["prefix", "after", "limit", ...callOptionNames]);
    checkCallOptions(options);
    const { timeoutMs, signal, idempotencyKey: _, ...bounds } = { ...range, ...options };
    let { prefix, after, limit } = checkListOptions(bounds);
    for (let more = true; more && limit > 0; ) {
      const args = { prefix, after, limit: limit === Infinity ? undefined : limit };
      const page: KvPage<T> = await this.call("kv.list", args, { timeoutMs, signal });
      after = page.items.at(-1)?.key;
      limit -= page.items.length;
      more = page.more;
      yield* page.items;
    }
  }

  /** Runs `success` if every comparison holds, and otherwise `failure`, atomically. */
  async txn(transaction: KvTransaction, options?: CallOptions): Promise<KvTransactionResult> {
    const { success, failure } = checkTransaction(transaction);
    const { succeeded, results } = await this.call<KvTransactionResult>("kv.txn", transaction, options);
    const isGet = (index: number): boolean => (succeeded ? success : failure)[index]?.type === "get";
    return {
      succeeded,
      results: results.map((result, index) =>
        isGet(index) && isPlainObject(result) ? result.value : result,
      ),
    };
  }
}

/** The built-in key-value store. A stored entry is its revision followed by its value. */
import { equalBytes } from "../codec/bytes.js";
import { Reader } from "../codec/reader.js";
import { decodeValue, EncodedValue, tooLarge, wrappedBounds } from "../codec/value.js";
import { written } from "../codec/writer.js";
import { limits } from "../limits.js";
import type { Overlay } from "../storage/overlay.js";
import {
  checkFields,
  checkIncrement,
  checkKey,
  checkListOptions,
  checkStoredValue,
  invalid,
} from "./arguments.js";
import type { BuiltInService } from "./built-in.js";
import { raiseCounter } from "./counters.js";
import { entriesUnder, keyOfText, prefixes, textOfKey } from "./keyspace.js";
import { type Comparison, checkTransaction, type Operation } from "./kv-transaction.js";
import type { KvItem, KvPage, KvTransactionResult } from "./kv-types.js";
import { ServiceError } from "./service-error.js";

interface Stored {
  readonly revision: number;
  readonly value: Uint8Array;
}

/** One call's access to the store. All its changes share one revision. */
class Store {
  private revision: number | undefined;

  constructor(private readonly state: Overlay) {}

  read(key: string): Stored | undefined {
    const bytes = this.state.get(stateKey(key));
    return bytes && parse(bytes);
  }

  get(key: string): unknown {
    const stored = this.read(key);
    return stored && decodeValue(stored.value);
  }

  put(key: string, value: Uint8Array): { revision: number } {
    const revision = this.change();
    const bytes = written((writer) => {
      writer.varUint(revision);
      writer.raw(value);
    });
    this.state.set(stateKey(key), bytes);
    return { revision };
  }

  delete(key: string): boolean {
    if (this.read(key) === undefined) return false;
    this.change();
    this.state.set(stateKey(key), undefined);
    return true;
  }

  holds(comparison: Comparison): boolean {
    const stored = this.read(comparison.key);
    if ("revision" in comparison) return (stored?.revision ?? 0) === comparison.revision;
    return stored !== undefined && equalBytes(stored.value, comparison.value);
  }

  private change(): number {
    this.revision ??= raiseCounter(this.state, "revision");
    return this.revision;
  }
}

function stateKey(key: string): string {
  return prefixes.kv + keyOfText(key);
}

function parse(bytes: Uint8Array): Stored {
  const reader = new Reader(bytes);
  return { revision: reader.varUint(), value: reader.raw(reader.remaining) };
}

function keyOnly(args: unknown): string {
  return checkKey(checkFields(args, "arguments", ["key"]).key);
}

const pageItems = 1000;
/** What a page spends on an item beside its key and value, at most. */
const itemOverheadBytes = 48;

export const kv: BuiltInService = {
  put(state, args) {
    const { key, value } = checkFields(args, "arguments", ["key", "value"]);
    return new Store(state).put(checkKey(key), checkStoredValue(value));
  },

  get(state, args) {
    const stored = new Store(state).read(keyOnly(args));
    return stored && new EncodedValue(stored.value);
  },

  entry(state, args) {
    const stored = new Store(state).read(keyOnly(args));
    return stored && { value: new EncodedValue(stored.value), revision: stored.revision };
  },

  delete: (state, args) => new Store(state).delete(keyOnly(args)),

  incr(state, args) {
    const { key, by } = checkFields(args, "arguments", ["key", "by"]);
    const store = new Store(state);
    const sum = add(store.get(checkKey(key)), checkIncrement(by));
    store.put(checkKey(key), checkStoredValue(sum));
    return sum;
  },

  cas(state, args) {
    const { expected, next, ...fields } = checkFields(args, "arguments", ["key", "expected", "next"]);
    const key = checkKey(fields.key);
    const value = next === undefined ? undefined : checkStoredValue(next, "next");
    const store = new Store(state);
    const comparison =
      expected === undefined ? { key, revision: 0 } : { key, value: checkStoredValue(expected, "expected") };
    if (!store.holds(comparison)) return false;
    if (value) store.put(key, value);
    else store.delete(key);
    return true;
  },

  list(state, args): KvPage<EncodedValue> {
    const { prefix, after, limit } = checkListOptions(args);
    const items: KvItem<EncodedValue>[] = [];
    let bytes = 0;
    for (const [key, entry] of entriesUnder(
      state,
      stateKey(prefix),
      after === undefined ? undefined : stateKey(after),
    )) {
      if (items.length === limit) break;
      bytes += key.length + entry.length + itemOverheadBytes;
      if (items.length === pageItems || (items.length > 0 && bytes > limits.valueBytes))
        return { items, more: true };
      const { revision, value } = parse(entry);
      items.push({ key: textOfKey(key.slice(prefixes.kv.length)), value: new EncodedValue(value), revision });
    }
    return { items, more: false };
  },

  txn(state, args): KvTransactionResult {
    const { compare, success, failure } = checkTransaction(args);
    const store = new Store(state);
    const succeeded = compare.every((comparison) => store.holds(comparison));
    let readBytes = 0;
    const perform = (operation: Operation): unknown => {
      if (operation.type === "put") return store.put(operation.key, operation.value);
      if (operation.type === "delete") return store.delete(operation.key);
      const stored = store.read(operation.key);
      readBytes += stored?.value.length ?? 0;
      // Stops a transaction of many large reads before it has them all in memory.
      if (readBytes > wrappedBounds.bytes) throw tooLarge("result");
      // An array cannot hold undefined, so the value is wrapped. The client unwraps it.
      return stored ? { value: new EncodedValue(stored.value) } : {};
    };
    return { succeeded, results: (succeeded ? success : failure).map(perform) };
  },
};

function add(current: unknown = 0, by: number | bigint): number | bigint {
  if (typeof current !== "number" && typeof current !== "bigint") {
    throw new ServiceError("not-a-number", { message: "The key holds something other than a number." });
  }
  if (typeof current === "number" && typeof by === "number") {
    if (Math.abs(current + by) <= Number.MAX_SAFE_INTEGER) return current + by;
    throw new ServiceError("overflow", {
      message: "The sum is past the largest safe integer. Use a bigint.",
    });
  }
  if ([current, by].some((term) => typeof term === "number" && !Number.isInteger(term))) {
    throw invalid("A fraction cannot be added to a bigint.");
  }
  return BigInt(current) + BigInt(by);
}

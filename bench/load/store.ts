import { randomBytes } from "node:crypto";
import type { Traffic } from "../workloads.ts";
import type { Caller } from "./closed-loop.ts";
import { forEachKey, randomKey } from "./keys.ts";

/** One client of a key-value store, with its own connections. */
export interface Store {
  put(key: string, value: Buffer): Promise<unknown>;
  get(key: string): Promise<Uint8Array | undefined>;
}

export function storeCaller(store: Store, { readShare, valueBytes }: Traffic): Caller {
  const value = randomBytes(valueBytes);
  const read = async (key: string): Promise<void> => {
    if ((await store.get(key))?.length !== valueBytes) throw new Error(`${key} lost its value.`);
  };
  return () => (Math.random() < readShare ? read(randomKey()) : store.put(randomKey(), value));
}

/** Opens every connection, and gives every key that will be read a value. */
export async function prepareCallers(stores: readonly Store[], traffic: Traffic): Promise<Caller[]> {
  const value = randomBytes(traffic.valueBytes);
  for (const store of stores) {
    if (traffic.readShare > 0) await forEachKey((key) => store.put(key, value));
    else await store.put(randomKey(), value);
  }
  return stores.map((store) => storeCaller(store, traffic));
}

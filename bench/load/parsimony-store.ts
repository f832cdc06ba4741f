import { connect } from "../../dist/index.js";
import type { Store } from "./store.ts";

export async function parsimonyStore(directory: string, key: object): Promise<Store> {
  const { kv } = await connect({ dir: directory, key });
  return { put: (name, value) => kv.put(name, value), get: (name) => kv.get<Uint8Array>(name) };
}

/** One client of a key-value store, with its own connections. */
export interface Store {
  put(key: string, value: Buffer): Promise<unknown>;
  get(key: string): Promise<Uint8Array | undefined>;
}

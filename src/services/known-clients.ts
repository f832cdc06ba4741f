import { toByteString, toHex } from "../codec/bytes.js";
import type { StateReader } from "../storage/state-store.js";
import { type ClientRecord, findClient } from "./clients.js";

const mostRemembered = 10_000;

/**
 * Remembers the clients that were looked up, which happens several times for each envelope. One instance
 * must see one line of states, and be told to `forget` whenever an administrative command has run in it.
 */
export class KnownClients {
  private readonly bySigner = new Map<string, ClientRecord>();
  private readonly byChannel = new Map<string, ClientRecord>();

  withSigningKey(state: StateReader, key: Uint8Array): ClientRecord | undefined {
    const text = toByteString(key);
    return (
      this.bySigner.get(text) ?? remember(this.bySigner, text, findClient(state, "signingKey", toHex(key)))
    );
  }

  /** `key` is in hex. */
  withTlsKey(state: StateReader, key: string): ClientRecord | undefined {
    return this.byChannel.get(key) ?? remember(this.byChannel, key, findClient(state, "tlsKey", key));
  }

  forget(): void {
    this.bySigner.clear();
    this.byChannel.clear();
  }
}

function remember(
  known: Map<string, ClientRecord>,
  key: string,
  client: ClientRecord | undefined,
): ClientRecord | undefined {
  if (known.size >= mostRemembered) known.clear();
  if (client) known.set(key, client);
  return client;
}

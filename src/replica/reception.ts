import { clientMessageSchema, type Report, replySchema } from "../calls/messages.js";
import { identify, isAuthentic, type Request } from "../calls/request.js";
import type { Clock } from "../clock.js";
import { encode, tryDecode } from "../codec/schema.js";
import { KiB, limits } from "../limits.js";
import type { Notary } from "../membership/notary.js";
import type { KnownClients } from "../services/known-clients.js";
import type { StateReader } from "../storage/state-store.js";
import type { ClientConnection, ClientConnectionEvents } from "../transport/network.js";
import type { FastReads } from "./fast-reads.js";
import type { Guest, WaitingRoom } from "./waiting-room.js";

/** Decides whose requests come in. What a key may call is decided later, at execution, the same on all replicas. */
export class Reception {
  /** Time is the currency: each request of a stranger moves this on, and it may run a second ahead of the clock. */
  private strangersPaidUntil = 0;

  constructor(
    private readonly notary: Notary,
    private readonly state: StateReader,
    private readonly clients: KnownClients,
    private readonly room: WaitingRoom,
    private readonly reads: FastReads,
    private readonly clock: Clock,
    private readonly report: () => Report,
  ) {}

  welcome(connection: ClientConnection): ClientConnectionEvents {
    const guest: Guest = { connection, waiting: new Set() };
    return {
      message: (bytes) => this.onMessage(guest, detached(bytes)),
      closed: () => this.room.leave(guest),
    };
  }

  private onMessage(guest: Guest, bytes: Uint8Array): void {
    const { connection } = guest;
    const message = tryDecode(clientMessageSchema, bytes);
    if (message === undefined) return connection.close();
    // Looked up each time: the key may have been added or revoked since the connection was made.
    const client = this.clients.withTlsKey(this.state, connection.tlsKey);
    if (message.type === "status") {
      const report = client && !client.revoked ? this.report() : undefined;
      return connection.send(encode(replySchema, { type: "status", report }));
    }

    if (message.type === "read")
      return this.reads.receive(connection, client?.revoked ? undefined : client?.name, message);

    const body = message.request.body.value;
    if (!("client" in body)) return connection.close();
    const request = identify(message.request, this.notary.crypto);
    const signer = this.clients.withSigningKey(this.state, body.client);
    const ownKey = client !== undefined && client.name === signer?.name;
    if (ownKey && !client.revoked)
      return this.room.enter(guest, request, body, { kind: "client", name: client.name });

    // A refusal is final only if it is ordered, so a few requests that will be refused are let through.
    const willBeRefused = ownKey || (body.type === "open" && signer === undefined);
    if (willBeRefused && this.admitStranger(request))
      this.room.enter(guest, request, body, { kind: "stranger", name: "" });
  }

  private admitStranger(request: Request): boolean {
    const now = this.clock.now();
    if (this.strangersPaidUntil > now + 1000) return false;
    const requests = 1 + request.body.bytes.length / (16 * KiB);
    this.strangersPaidUntil =
      Math.max(this.strangersPaidUntil, now) + (requests * 1000) / limits.strangerRequestsPerSecond;
    return isAuthentic(request, this.notary.view, this.notary.crypto);
  }
}

/** A message that waits is charged for its own bytes, so it must not keep a much larger chunk in memory. */
function detached(bytes: Uint8Array): Uint8Array {
  const isSliver = bytes.buffer.byteLength > 2 * bytes.length + limits.requestOverheadBytes;
  return isSliver ? new Uint8Array(bytes) : bytes;
}

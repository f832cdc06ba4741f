/** A replica's network over TLS. One port serves everyone, and the key that a caller proves says who it is. */

import type { LookupFunction, Server } from "node:net";
import { createSecureContext, type SecureContextOptions } from "node:tls";
import { parseAddress } from "./address.js";
import { bind } from "./bind.js";
import { Clients } from "./clients.js";
import type { Target } from "./connect.js";
import { failureOf } from "./failure.js";
import { Handshakes } from "./handshakes.js";
import type { Endpoint, ReplicaNetwork, ReplicaNetworkEvents } from "./network.js";
import { Notices } from "./notices.js";
import { Peer } from "./peer.js";
import type { TlsIdentity } from "./tls-identity.js";
import { contextOptions } from "./tls-policy.js";

export interface ListenOptions {
  readonly self: string;
  /** The HOST:PORT to bind. */
  readonly listen: string;
  readonly identity: TlsIdentity;
  /** The other replicas. */
  readonly peers: readonly Endpoint[];
  /** Gets one line for the operator. */
  readonly notice: (message: string) => void;
  /** Stands in for `dns.lookup` when dialling peers. */
  readonly lookup?: LookupFunction;
}

/** Binds at once, and hangs up on callers until `start`. After `close`, only clients' `closed` is raised. */
export async function listen(options: ListenOptions): Promise<ReplicaNetwork & { close(): Promise<void> }> {
  const tlsOptions = contextOptions(options.identity);
  const context = createSecureContext(tlsOptions);
  const targets = new Map<string, Target>();
  for (const { name, address, tlsKey } of options.peers) {
    targets.set(name, { address: parseAddress(address), tlsKey, context, lookup: options.lookup });
  }
  const server = await bind(options.self, parseAddress(options.listen));
  return new TlsNetwork(server, tlsOptions, targets, new Notices(options.notice));
}

class TlsNetwork implements ReplicaNetwork {
  private readonly server: Server;
  private readonly tlsOptions: SecureContextOptions;
  private readonly targets: ReadonlyMap<string, Target>;
  private readonly notices: Notices;
  private readonly peers = new Map<string, Peer>();
  private clients: Clients | undefined;
  private handshakes: Handshakes | undefined;
  private closing: Promise<void> | undefined;

  constructor(
    server: Server,
    tlsOptions: SecureContextOptions,
    targets: ReadonlyMap<string, Target>,
    notices: Notices,
  ) {
    this.server = server;
    this.tlsOptions = tlsOptions;
    this.targets = targets;
    this.notices = notices;
    server.on("error", (error) =>
      notices.report("the listener", "Cannot take a connection", failureOf(error)),
    );
    server.on("connection", (socket) => {
      if (this.handshakes === undefined) socket.destroy();
      else this.handshakes.begin(socket);
    });
  }

  start(events: ReplicaNetworkEvents): void {
    if (this.handshakes !== undefined) throw new Error("The network was started twice");
    if (this.closing !== undefined) return;

    const peersByKey = new Map<string, Peer>();
    for (const [name, target] of this.targets) {
      const peer = new Peer(name, target, events, this.notices);
      this.peers.set(name, peer);
      peersByKey.set(target.tlsKey.toLowerCase(), peer);
      peer.start();
    }
    const clients = new Clients(events, this.notices);
    this.clients = clients;
    this.handshakes = new Handshakes(this.tlsOptions, this.notices, (socket, tlsKey, origin) => {
      const peer = peersByKey.get(tlsKey);
      if (peer === undefined) clients.accept(socket, tlsKey, origin);
      else peer.accept(socket);
    });
  }

  send(peer: string, message: Uint8Array): void {
    this.peers.get(peer)?.send(message);
  }

  close(): Promise<void> {
    this.closing ??= this.closeEverything();
    return this.closing;
  }

  private async closeEverything(): Promise<void> {
    const unbound = new Promise((resolve) => this.server.close(resolve));
    this.handshakes?.close();
    const peers = Array.from(this.peers.values(), (peer) => peer.close());
    await Promise.all([unbound, this.clients?.close(), ...peers]);
  }
}

import type { Socket } from "node:net";
import { limits } from "../limits.js";
import { formatAddress } from "./address.js";
import type { Target } from "./connect.js";
import { Connection } from "./connection.js";
import type { Failure } from "./failure.js";
import type { ReplicaNetworkEvents } from "./network.js";
import type { Notices } from "./notices.js";
import type { PeerTurns } from "./peer-turns.js";
import { Redialler } from "./redialler.js";

/**
 * Our connections to one other replica: at most one that we dialled, and one that it dialled. We receive
 * on both, and send on the carrier. That is the first to be made, so one direction is enough, and usually
 * both sides choose the same and TCP's acknowledgements ride on messages.
 */
export class Peer {
  private readonly name: string;
  private readonly events: ReplicaNetworkEvents;
  private readonly notices: Notices;
  private redialler: Redialler | undefined;
  private outbound: Connection | undefined;
  private inbound: Connection | undefined;
  private carrier: Connection | undefined;
  /** Whether it has dialled us since it was last down. */
  private hasDialled = false;
  private reportedDown = false;
  private closed = false;

  /** `replicas` counts all that we are linked to, and us. */
  constructor(
    name: string,
    events: ReplicaNetworkEvents,
    notices: Notices,
    readonly turns: PeerTurns,
    private readonly replicas: () => number,
  ) {
    this.name = name;
    this.events = events;
    this.notices = notices;
  }

  /** In place of any earlier target. The connections that there are stay until they break, or a new one is made. */
  dial(target: Target | undefined): void {
    const { name, notices } = this;
    this.redialler?.stop();
    this.redialler =
      target &&
      new Redialler(target, {
        connected: (socket) => {
          void this.outbound?.close();
          this.outbound = this.adopt(socket);
          if (this.carrier === undefined) this.carryOn(this.outbound);
        },
        failed: (failure) => {
          notices.report(name, `Cannot reach ${name} at ${formatAddress(target.address)}`, failure);
          if (this.carrier === undefined) this.reportDown();
        },
      });
    this.redialler?.start();
  }

  send(message: Uint8Array): void {
    this.carrier?.send(message);
  }

  /** Takes a socket on which this peer has proved its key. */
  accept(socket: Socket): void {
    // A peer that dials again may have lost power or moved, and then our own connection leads nowhere.
    const takesOver = this.carrier === undefined || this.hasDialled;
    this.hasDialled = true;
    this.inbound?.destroy();
    this.inbound = this.adopt(socket);
    this.redialler?.hurry();
    if (takesOver) this.carryOn(this.inbound);
  }

  async close(): Promise<void> {
    this.closed = true;
    this.turns.close();
    this.redialler?.stop();
    await Promise.all([this.outbound?.close(), this.inbound?.close()]);
  }

  private adopt(socket: Socket): Connection {
    const { turns, replicas } = this;
    const bounds = {
      get frameBytes() {
        return limits.peerFrameBytes + replicas() * limits.peerFrameBytesPerReplica;
      },
      queueBytes: limits.peerQueueBytes,
      turns,
    };
    const connection: Connection = new Connection(socket, bounds, {
      message: (message) => (this.closed ? undefined : this.events.peerMessage(this.name, message)),
      recovered: () => {
        if (connection === this.carrier) this.events.peerUp(this.name);
      },
      closed: (failure) => this.onClosed(connection, failure),
    });
    return connection;
  }

  private onClosed(connection: Connection, failure: Failure): void {
    if (this.closed) return;
    if (connection === this.outbound) this.outbound = undefined;
    if (connection === this.inbound) this.inbound = undefined;
    this.notices.report(this.name, `Closed a connection with ${this.name}`, failure);
    if (connection !== this.carrier) return;

    this.carrier = undefined;
    const other = this.outbound ?? this.inbound;
    if (other?.open) this.carryOn(other);
    else this.reportDown();
  }

  private carryOn(connection: Connection): void {
    this.carrier = connection;
    this.reportedDown = false;
    this.events.peerUp(this.name);
  }

  private reportDown(): void {
    if (this.reportedDown || this.closed) return;
    this.reportedDown = true;
    this.hasDialled = false;
    this.events.peerDown(this.name);
  }
}

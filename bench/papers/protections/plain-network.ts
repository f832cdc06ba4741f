/**
 * The product's framing and queues on plain TCP. A caller's first message is the key that it would have
 * proved, and is believed. Nothing is dialled twice, since nothing fails while costs are measured.
 */
import { connect, type Socket } from "node:net";
import { fromHex, toHex } from "../../../dist/codec/bytes.js";
import { limits } from "../../../dist/limits.js";
import { parseAddress } from "../../../dist/transport/address.js";
import { bind } from "../../../dist/transport/bind.js";
import { Connection, type ConnectionEvents } from "../../../dist/transport/connection.js";
import type {
  Dial,
  Endpoint,
  ReplicaNetwork,
  ReplicaNetworkEvents,
} from "../../../dist/transport/network.js";

const bounds = { frameBytes: limits.peerFrameBytes, queueBytes: limits.peerQueueBytes };

export function plainDial(ownKey: string): Dial {
  return ({ address }, events) => {
    const socket = connect({ ...parseAddress(address), noDelay: true }, () => events.up());
    const connection = new Connection(socket, bounds, {
      message: (message) => events.message(message),
      closed: ({ reason }) => events.down(reason),
    });
    connection.send(fromHex(ownKey));
    return connection;
  };
}

/** Each replica dials those whose names come before its own, so they must start in that order. */
export async function listenPlainly(self: Endpoint, peers: readonly Endpoint[]): Promise<ReplicaNetwork> {
  const server = await bind(self.name, parseAddress(self.address));
  const links = new Map<string, { send(message: Uint8Array): void }>();

  function accept(socket: Socket, events: ReplicaNetworkEvents): void {
    let receiver: ConnectionEvents | undefined;
    const connection = new Connection(socket, bounds, {
      message(message) {
        if (receiver) receiver.message(message);
        else receiver = welcome(toHex(message), connection, events);
      },
      closed: (failure) => receiver?.closed(failure),
    });
  }

  function welcome(tlsKey: string, connection: Connection, events: ReplicaNetworkEvents): ConnectionEvents {
    const peer = peers.find((other) => other.tlsKey === tlsKey)?.name;
    if (peer === undefined) {
      return events.clientConnected({
        tlsKey,
        send: (message) => connection.send(message),
        close: () => void connection.close(),
      });
    }
    links.set(peer, connection);
    events.peerUp(peer);
    return { message: (message) => events.peerMessage(peer, message), closed: () => events.peerDown(peer) };
  }

  return {
    // The members never change.
    setPeers: () => {},
    start(events) {
      server.on("connection", (socket) => accept(socket, events));
      for (const peer of peers.filter(({ name }) => name < self.name)) {
        const link = plainDial(self.tlsKey)(peer, {
          up: () => events.peerUp(peer.name),
          down: () => events.peerDown(peer.name),
          message: (message) => events.peerMessage(peer.name, message),
        });
        links.set(peer.name, link);
      }
    },
    send: (peer, message) => links.get(peer)?.send(message),
    meter: (_peer, _bytes, work) => void work(),
  };
}

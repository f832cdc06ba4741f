import type { ReplicaNetwork, ReplicaNetworkEvents } from "../transport/network.js";
import type { Gate } from "./gate.js";
import type { Lobby } from "./lobby.js";
import type { Switchboard } from "./switchboard.js";

/** Leads what the network brings through the gate. A peer is charged for work that does not raise `progress`. */
export function networkEvents(
  network: Pick<ReplicaNetwork, "meter">,
  gate: Gate,
  switchboard: Switchboard,
  lobby: Lobby,
  progress: () => number,
): ReplicaNetworkEvents {
  const onAccountOf = (peer: string, bytes: number, work: () => void): void => {
    const before = progress();
    network.meter(peer, bytes, () => {
      work();
      return progress() > before;
    });
  };
  return {
    peerUp: gate.guard((peer) => onAccountOf(peer, 0, () => switchboard.onLink(peer, true))),
    peerDown: gate.guard((peer) => switchboard.onLink(peer, false)),
    peerMessage: gate.guard((peer, bytes) =>
      onAccountOf(peer, bytes.length, () => switchboard.receive(peer, bytes)),
    ),
    clientConnected: (connection) => {
      const { message, closed } = lobby.welcome(connection);
      let known = false;
      const lookUp = gate.guard(() => {
        known = lobby.knows(connection);
      });
      const isKnown = (): boolean => {
        lookUp();
        return known;
      };
      return { message: gate.guard(message), closed: gate.guard(closed), isKnown };
    },
  };
}

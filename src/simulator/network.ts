import type {
  ClientConnectionEvents,
  Dial,
  LinkEvents,
  ReplicaNetwork,
  ReplicaNetworkEvents,
} from "../transport/network.js";
import type { SimulatedProcess } from "./process.js";
import type { Packet, Wire } from "./wire.js";

/** Stands between a replica and the network, to watch or to misbehave. Returning undefined drops a message. */
export interface Tap {
  toPeer?(peer: string, bytes: Uint8Array): Uint8Array | undefined;
  toClient?(bytes: Uint8Array): Uint8Array | undefined;
}

interface Station {
  readonly name: string;
  readonly process: SimulatedProcess;
  readonly events: ReplicaNetworkEvents;
  readonly tap: Tap;
}

interface ClientLine {
  readonly name: string;
  readonly tlsKey: string;
  readonly replica: string;
  readonly process: SimulatedProcess;
  readonly events: LinkEvents;
  readonly connections: Map<Station, ClientConnectionEvents>;
}

/** Connections between simulated processes. Two stations may share a name, which is how a replica equivocates. */
export class SimulatedNetwork {
  private stations: Station[] = [];
  private readonly lines = new Set<ClientLine>();

  constructor(
    private readonly wire: Wire,
    private readonly replicas: readonly string[],
  ) {}

  attach(name: string, process: SimulatedProcess, tap: Tap): ReplicaNetwork {
    return {
      start: (events) => this.start({ name, process, events, tap }),
      send: (peer, message) => {
        const bytes = tap.toPeer ? tap.toPeer(peer, message) : message;
        for (const { name: to, process, events } of this.stations) {
          if (to === peer && bytes)
            this.transmit({ from: name, to, bytes }, process, () => events.peerMessage(name, bytes));
        }
      },
    };
  }

  /** A killed process resets its connections. After a power cut the others are not told. */
  detach(process: SimulatedProcess, notify: boolean): void {
    const station = this.stations.find((other) => other.process === process);
    if (station === undefined) return;
    this.stations = this.stations.filter((other) => other !== station);
    const { name } = station;
    for (const line of this.lines) {
      if (line.connections.delete(station) && notify)
        this.signal(name, line, () => line.events.down("connection reset"));
    }
    for (const other of notify ? this.stations : [])
      this.signal(name, other, () => other.events.peerDown(name));
  }

  dialler(name: string, tlsKey: string, process: SimulatedProcess): Dial {
    return ({ name: replica }, events) => {
      const line: ClientLine = {
        name: `client:${name}`,
        tlsKey,
        replica,
        process,
        events,
        connections: new Map(),
      };
      this.lines.add(line);
      const stations = this.stations.filter((station) => station.name === replica);
      for (const station of stations) this.connect(line, station);
      if (stations.length === 0) this.signal(replica, line, () => events.down("connection refused"));
      return {
        send: (bytes) => {
          for (const [station, connection] of line.connections) {
            const arrive = (): void =>
              line.connections.get(station) === connection ? connection.message(bytes) : undefined;
            this.transmit({ from: line.name, to: replica, bytes }, station.process, arrive);
          }
        },
        close: async () => {
          this.lines.delete(line);
          process.alive = false;
          for (const station of line.connections.keys())
            this.signal(line.name, station, () => this.hangUp(line, station));
        },
      };
    };
  }

  private start(station: Station): void {
    this.stations.push(station);
    for (const peer of this.replicas) {
      if (peer === station.name) continue;
      const others = this.stations.filter(({ name }) => name === peer);
      this.signal(peer, station, () =>
        others.length > 0 ? station.events.peerUp(peer) : station.events.peerDown(peer),
      );
      for (const other of others) this.signal(station.name, other, () => other.events.peerUp(station.name));
    }
    for (const line of this.lines) if (line.replica === station.name) this.connect(line, station);
  }

  private connect(line: ClientLine, station: Station): void {
    const connection = station.events.clientConnected({
      tlsKey: line.tlsKey,
      send: (reply) => {
        const bytes = station.tap.toClient ? station.tap.toClient(reply) : reply;
        if (bytes)
          this.transmit({ from: station.name, to: line.name, bytes }, line.process, () =>
            line.events.message(bytes),
          );
      },
      close: () => {
        this.hangUp(line, station);
        this.signal(station.name, line, () => line.events.down("connection closed"));
      },
    });
    line.connections.set(station, connection);
    this.signal(station.name, line, () => line.events.up());
  }

  private hangUp(line: ClientLine, station: Station): void {
    const connection = line.connections.get(station);
    line.connections.delete(station);
    connection?.closed();
  }

  private transmit(packet: Packet, receiver: SimulatedProcess, arrive: () => void): void {
    for (const delayMs of this.wire.carry(packet)) receiver.schedule(delayMs, arrive);
  }

  /** News of a connection is never lost, and keeps its order. */
  private signal(from: string, to: { name: string; process: SimulatedProcess }, arrive: () => void): void {
    to.process.schedule(this.wire.delayInOrder(from, to.name), arrive);
  }
}

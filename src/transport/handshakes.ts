import { Socket } from "node:net";
import { createServer, type SecureContextOptions, type Server, type TLSSocket } from "node:tls";
import { limits } from "../limits.js";
import { formatAddress } from "./address.js";
import { type Failure, failureOf } from "./failure.js";
import type { Notices } from "./notices.js";
import { handshakeOptions, provenKey } from "./tls-policy.js";

/** `origin` is the address that the connection came from. */
export type Authenticated = (socket: TLSSocket, tlsKey: string, origin: string) => void;

const tooMany: Failure = {
  reason: "too many handshakes are unfinished, and this was the oldest",
  advice: "Check for a program that opens connections and leaves them idle.",
};

/** Takes incoming sockets as far as a proven key, within bounds on their number and their time. */
export class Handshakes {
  private readonly server: Server;
  private readonly notices: Notices;
  private readonly authenticated: Authenticated;
  /** Oldest first, and by both addresses, which is all that a TLS socket and its TCP socket openly share. */
  private readonly unfinished = new Map<string, Socket>();

  constructor(context: SecureContextOptions, notices: Notices, authenticated: Authenticated) {
    this.notices = notices;
    this.authenticated = authenticated;
    this.server = createServer({ ...context, ...handshakeOptions, handshakeTimeout: limits.handshakeMs });
    this.server.on("secureConnection", (socket) => this.onFinished(socket));
    this.server.on("tlsClientError", (error, socket) => {
      // A TLS socket that failed has forgotten its address. Only the notice relies on this private field.
      const tcp: unknown = Reflect.get(socket, "_parent");
      this.refuse(socket, failureOf(error), originOf(tcp instanceof Socket ? tcp : socket));
    });
  }

  begin(socket: Socket): void {
    socket.on("error", () => socket.destroy());
    const route = routeOf(socket);
    this.unfinished.get(route)?.destroy();
    this.unfinished.set(route, socket);
    socket.once("close", () => {
      if (this.unfinished.get(route) === socket) this.unfinished.delete(route);
    });
    this.server.emit("connection", socket);

    // Refusing the newest would let idle sockets keep peers out.
    for (const [oldestRoute, oldest] of this.unfinished) {
      if (this.unfinished.size <= limits.unfinishedHandshakes) break;
      this.unfinished.delete(oldestRoute);
      this.refuse(oldest, tooMany);
    }
  }

  close(): void {
    for (const socket of this.unfinished.values()) socket.destroy();
    this.unfinished.clear();
  }

  private onFinished(socket: TLSSocket): void {
    socket.on("error", () => socket.destroy());
    if (!this.unfinished.delete(routeOf(socket))) return void socket.destroy();
    const key = provenKey(socket);
    if (typeof key === "string") this.authenticated(socket, key, originOf(socket));
    else this.refuse(socket, key);
  }

  private refuse(socket: Socket, failure: Failure, origin = originOf(socket)): void {
    socket.destroy();
    this.notices.report("unknown callers", `Refused a connection from ${origin}`, failure);
  }
}

function originOf({ remoteAddress: host, remotePort: port }: Socket): string {
  return host === undefined || port === undefined ? "an unknown address" : formatAddress({ host, port });
}

function routeOf(socket: Socket): string {
  return `${originOf(socket)} ${socket.localAddress}`;
}

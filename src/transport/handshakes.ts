import { Socket } from "node:net";
import { createServer, type SecureContextOptions, type Server, type TLSSocket } from "node:tls";
import { limits } from "../limits.js";
import { formatAddress } from "./address.js";
import type { Contention } from "./contention.js";
import { type Failure, failureOf } from "./failure.js";
import { HandshakeLine } from "./handshake-line.js";
import type { Notices } from "./notices.js";
import { handshakeOptions, provenKey } from "./tls-policy.js";

/** `origin` is the address that the connection came from. */
export type Authenticated = (socket: TLSSocket, tlsKey: string, origin: string) => void;

interface Unfinished {
  readonly socket: Socket;
  readonly host: string;
  readonly timer: NodeJS.Timeout;
}

const tooMany: Failure = {
  reason: "too many handshakes are unfinished, and this was the oldest from the host that has most",
  advice: "Check for a program that opens connections and leaves them idle.",
};

/** Takes incoming sockets as far as a proven key, within bounds on their number and their time. */
export class Handshakes {
  private readonly server: Server;
  private readonly notices: Notices;
  private readonly authenticated: Authenticated;
  /** Oldest first, and by both addresses, which is all that a TLS socket and its TCP socket openly share. */
  private readonly unfinished = new Map<string, Unfinished>();
  private readonly countsByHost = new Map<string, number>();
  private readonly line: HandshakeLine;

  constructor(
    context: SecureContextOptions,
    notices: Notices,
    contention: Contention,
    authenticated: Authenticated,
  ) {
    this.line = new HandshakeLine(contention, (socket) => this.server.emit("connection", socket));
    this.notices = notices;
    this.authenticated = authenticated;
    this.server = createServer({ ...context, ...handshakeOptions });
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
    const host = socket.remoteAddress ?? "";
    this.forget(route)?.destroy();
    const timer = setTimeout(() => socket.destroy(), limits.handshakeMs);
    this.unfinished.set(route, { socket, host, timer });
    this.countsByHost.set(host, (this.countsByHost.get(host) ?? 0) + 1);
    socket.once("close", () => {
      if (this.unfinished.get(route)?.socket === socket) this.forget(route);
    });
    // A socket that says nothing costs no TLS state, and no place in the line.
    socket.once("readable", () => {
      if (socket.readableLength > 0) this.line.join(socket, host);
      else socket.destroy();
    });
    if (this.unfinished.size > limits.unfinishedHandshakes) this.makeRoom();
  }

  close(): void {
    for (const route of this.unfinished.keys()) this.forget(route)?.destroy();
  }

  /** Refusing the newest would let idle sockets keep peers out, and the oldest of all would let a fast host do so. */
  private makeRoom(): void {
    const most = Math.max(...this.countsByHost.values());
    for (const [route, { socket, host }] of this.unfinished) {
      if (this.countsByHost.get(host) !== most) continue;
      this.forget(route);
      return this.refuse(socket, tooMany);
    }
  }

  private forget(route: string): Socket | undefined {
    const entry = this.unfinished.get(route);
    if (entry === undefined) return undefined;
    const { socket, host, timer } = entry;
    const count = (this.countsByHost.get(host) ?? 0) - 1;
    clearTimeout(timer);
    this.unfinished.delete(route);
    if (count > 0) this.countsByHost.set(host, count);
    else this.countsByHost.delete(host);
    return socket;
  }

  private onFinished(socket: TLSSocket): void {
    socket.on("error", () => socket.destroy());
    if (!this.forget(routeOf(socket))) return void socket.destroy();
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

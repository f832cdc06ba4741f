import type { Socket } from "node:net";
import { limits } from "../limits.js";
import type { Contention } from "./contention.js";
import { Ration } from "./ration.js";

/** What a handshake is charged. It runs inside the runtime, where it cannot be timed. */
const handshakeCostMs = 1;

/**
 * Sockets whose callers have spoken, on their way to TLS. Until then nobody can tell a peer from a stranger, so
 * hosts take turns, and all of them together have a share of our time while the log is moving.
 */
export class HandshakeLine {
  private readonly byHost = new Map<string, Set<Socket>>();
  private readonly ration = new Ration(limits.handshakeTimeShare);
  private waiting = false;

  constructor(
    private readonly contention: Contention,
    private readonly admit: (socket: Socket) => void,
  ) {}

  join(socket: Socket, host: string): void {
    this.byHost.set(host, (this.byHost.get(host) ?? new Set()).add(socket));
    socket.once("close", () => this.leave(socket, host));
    if (!this.waiting) this.next();
  }

  private leave(socket: Socket, host: string): void {
    const sockets = this.byHost.get(host);
    if (sockets?.delete(socket) && sockets.size === 0) this.byHost.delete(host);
  }

  /** One for each turn of the event loop. */
  private readonly next = (): void => {
    const [host, sockets] = this.byHost.entries().next().value ?? [];
    const [socket] = sockets ?? [];
    this.waiting = socket !== undefined;
    if (host === undefined || sockets === undefined || socket === undefined) return;
    this.byHost.delete(host);
    this.byHost.set(host, sockets);
    this.leave(socket, host);
    const now = performance.now();
    this.ration.charge(this.contention.isOn(now) && !socket.destroyed ? handshakeCostMs : 0, now);
    if (!socket.destroyed) this.admit(socket);
    if (this.ration.isOverdrawn) setTimeout(this.next, this.ration.restMs).unref();
    else setImmediate(this.next);
  };
}

import { once } from "node:events";
import { connect, createServer } from "node:net";

/** Forwards one loopback port to another, until the sandbox is cleaned up. */
export async function startProxy(sandbox, port, targetPort) {
  /** Each socket, with the one to which it is forwarded. */
  const sockets = new Map();
  let blocked;
  const proxy = {
    bytes: 0,
    cut() {
      for (const socket of sockets.keys()) socket.destroy();
    },
    /** Until `unblock`. With "reset" connections break, and with "silence" they stay open and carry nothing. */
    block(how) {
      blocked = how;
      if (how === "reset") proxy.cut();
      for (const [from, to] of sockets) from.unpipe(to).pause();
    },
    unblock() {
      if (blocked) for (const [from, to] of sockets) from.pipe(to);
      blocked = undefined;
    },
  };
  const forward = (from, to) => {
    sockets.set(from, to);
    from.on("data", (chunk) => {
      proxy.bytes += chunk.length;
    });
    from.on("error", () => {});
    from.on("close", () => {
      sockets.delete(from);
      to.destroy();
    });
    if (blocked) from.pause();
    else from.pipe(to);
  };
  const server = createServer({ noDelay: true }, (incoming) => {
    if (blocked === "reset") return incoming.destroy();
    const outgoing = connect({ host: "127.0.0.1", port: targetPort, noDelay: true });
    forward(incoming, outgoing);
    forward(outgoing, incoming);
  });
  await once(server.listen(port, "127.0.0.1"), "listening");
  sandbox.onCleanup(() => {
    const closed = once(server.close(), "close");
    proxy.cut();
    return closed;
  });
  return proxy;
}

import { once } from "node:events";
import { connect, createServer } from "node:net";

/** Forwards one loopback port to another, until the sandbox is cleaned up. */
export async function startProxy(sandbox, port, targetPort) {
  const sockets = new Set();
  const proxy = {
    bytes: 0,
    cut() {
      for (const socket of sockets) socket.destroy();
    },
  };
  const forward = (from, to) => {
    sockets.add(from);
    from.on("data", (chunk) => {
      proxy.bytes += chunk.length;
    });
    from.on("error", () => {});
    from.on("close", () => {
      sockets.delete(from);
      to.destroy();
    });
    from.pipe(to);
  };
  const server = createServer({ noDelay: true }, (incoming) => {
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

import { once } from "node:events";
import { connect, createServer } from "node:net";
import { afterEach, expect, test } from "vitest";
import { Sandbox, until } from "../support/processes.js";
import { startProxy } from "./proxy.js";

const sandbox = new Sandbox();
afterEach(() => sandbox.cleanup());

/** An echo server, which is reached through a proxy or directly. */
async function startEcho() {
  const port = await sandbox.reservePorts();
  const server = createServer((socket) => socket.on("error", () => {}).pipe(socket));
  await once(server.listen(port, "127.0.0.1"), "listening");
  sandbox.onCleanup(() => server.close());
  const dial = (port) => {
    const line = { heard: "", socket: connect(port, "127.0.0.1").on("error", () => {}) };
    line.socket.on("data", (chunk) => (line.heard += chunk));
    line.echo = (text) => {
      line.socket.write(text);
      return until(() => line.heard.endsWith(text));
    };
    sandbox.onCleanup(() => line.socket.destroy());
    return line;
  };
  return { proxy: await startProxy(sandbox, port + 1, port), direct: dial(port), dial: () => dial(port + 1) };
}

test("a silent proxy holds what old and new connections send, until it is unblocked", async () => {
  const { proxy, direct, dial } = await startEcho();
  const old = dial();
  await old.echo("a");
  proxy.block("silence");
  const fresh = dial();
  for (const { socket } of [old, fresh]) socket.write("b");
  for (const text of "123") await direct.echo(text);
  expect([old.heard, fresh.heard]).toEqual(["a", ""]);
  proxy.unblock();
  await until(() => old.heard === "ab" && fresh.heard === "b");
});

test("a resetting proxy breaks old and new connections, until it is unblocked", async () => {
  const { proxy, dial } = await startEcho();
  const old = dial();
  await old.echo("a");
  proxy.block("reset");
  const fresh = dial();
  await until(() => old.socket.destroyed && fresh.socket.destroyed);
  proxy.unblock();
  expect(await dial().echo("b")).toBe(true);
});

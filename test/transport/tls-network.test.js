import { randomBytes } from "node:crypto";
import { once } from "node:events";
import net from "node:net";
import { expect, onTestFinished, test, vi } from "vitest";
import { KiB, limits, MiB } from "../../src/limits.js";
import { listen } from "../../src/transport/tls-network.js";
import {
  bytes,
  collect,
  framed,
  hungUp,
  member,
  noNames,
  rawServer,
  rawTls,
  serves,
  startReplica,
  texts,
  unreachable,
  until,
  withLimits,
} from "./harness.js";

async function exchange(a, b) {
  await until(() => a.isUp("r1") && b.isUp("r0"));
  a.network.send("r1", bytes("there"));
  b.network.send("r0", bytes("back"));
  await until(() => texts(b.from("r0")).includes("there") && texts(a.from("r1")).includes("back"));
}

test("peers exchange messages from empty to the largest, whole and in order", async () => {
  const [r0, r1] = [await member("r0"), await member("r1")];
  const [a, b] = [await startReplica(r0, [r1]), await startReplica(r1, [r0])];
  await until(() => a.isUp("r1") && b.isUp("r0"));
  const small = [0, 1, 16 * KiB - 4, 16 * KiB, 0, MiB + 1, 7, 9 * MiB].map((length) => randomBytes(length));
  const all = [...small, Buffer.alloc(limits.peerFrameBytes, "pattern")];
  for (const message of all) a.network.send("r1", message);
  for (const message of small) b.network.send("r0", message);
  await until(() => b.messages.length === all.length && a.messages.length === small.length);
  expect(b.from("r0").map((message, i) => all[i].equals(message))).not.toContain(false);
  expect(a.from("r1").map((message, i) => small[i].equals(message))).not.toContain(false);
  expect([a.clients, b.clients, a.notices, b.notices].flat()).toEqual([]);
});

test("small messages sent in one turn travel in one TLS record", async () => {
  const [r0, r1] = [await member("r0"), await member("r1")];
  const a = await startReplica(r0, [unreachable(r1)], noNames);
  const records = collect(rawTls(r0, r1.identity));
  await until(() => a.isUp("r1"));
  for (const text of ["a", "b", "c"]) a.network.send("r1", bytes(text));
  await until(() => records.length > 0);
  expect(records).toEqual([Buffer.concat(["a", "b", "c"].map(framed))]);
});

test("a peer is reported down once, and up again when it returns", async () => {
  const [r0, r1] = [await member("r0"), await member("r1")];
  const hangsUp = await rawServer({ address: r1.address });
  const a = await startReplica(r0, [r1]);
  await until(() => hangsUp.sockets.filter((socket) => socket.destroy()).length >= 3);
  hangsUp.close();
  expect(a.changes).toEqual(["down r1"]);
  a.network.send("r1", bytes("lost"));

  for (let round = 0; round < 2; round++) {
    a.messages.length = 0;
    const b = await startReplica(r1, [r0]);
    await exchange(a, b);
    expect(texts(b.from("r0"))).toEqual(["there"]);
    await b.network.close();
    await until(() => !a.isUp("r1"));
    expect(b.changes).not.toContain("down r0");
  }
  expect(a.changes.filter((change) => change === "down r1")).toHaveLength(3);
});

test("a peer whose connections break is down before any timer, and is dialled as soon as it dials", async () => {
  withLimits({ firstRedialMs: 3_600_000, longestRedialMs: 3_600_000 });
  const [r0, r1] = [await member("r0"), await member("r1")];
  const a = await startReplica(r0, [r1]);
  await until(() => a.changes.includes("down r1"));
  const server = await rawServer(r1);
  const inbound = rawTls(r0, r1.identity);
  await until(() => server.sockets.length === 1);
  expect(a.changes).toEqual(["down r1", "up r1"]);
  server.close();
  inbound.destroy();
  await until(() => !a.isUp("r1"));
});

test("one direction is enough for messages both ways", async () => {
  const [r0, r1] = [await member("r0"), await member("r1")];
  await exchange(await startReplica(r0, [unreachable(r1)], noNames), await startReplica(r1, [r0]));
});

async function connectedBothWays() {
  const [r0, r1] = [await member("r0"), await member("r1")];
  const server = await rawServer(r1);
  const a = await startReplica(r0, [r1]);
  await until(() => a.isUp("r1") && server.sockets.length === 1);
  const [outbound] = server.sockets;
  const inbound = rawTls(r0, r1.identity);
  outbound.write(framed("out"));
  inbound.write(framed("in"));
  await until(() => a.from("r1").length === 2);
  return { a, outbound, inbound, dialAgain: () => rawTls(r0, r1.identity) };
}

async function carries(a, socket) {
  const received = collect(socket);
  a.network.send("r1", bytes("carried"));
  await until(() => Buffer.concat(received).equals(framed("carried")));
}

test("messages keep to one connection, and move to the other with a peerUp when it breaks", async () => {
  const { a, outbound, inbound } = await connectedBothWays();
  await carries(a, outbound);
  expect(a.changes).toEqual(["up r1"]);
  outbound.destroy();
  await until(() => a.changes.length === 2);
  await carries(a, inbound);
  expect(a.changes).toEqual(["up r1", "up r1"]);
});

test("a peer's new connection replaces its old one, and takes over from ours, which may be dead", async () => {
  const { a, inbound, dialAgain } = await connectedBothWays();
  const fresh = dialAgain();
  await hungUp(inbound);
  await carries(a, fresh);
  expect(a.changes).toEqual(["up r1", "up r1"]);
});

test("closing writes out what was sent, and closes each client once", async () => {
  const [r0, r1] = [await member("r0"), await member("r1")];
  const [a, b] = [await startReplica(r0, [r1]), await startReplica(r1, [r0])];
  await exchange(a, b);
  await serves(r0);
  a.network.send("r1", bytes("farewell"));
  await Promise.all([a.network.close(), a.network.close()]);
  expect(a.clients[0].closed).toBe(1);
  await until(() => texts(b.from("r0")).includes("farewell"));
});

const bindOnly = (address, { identity }) =>
  listen({ self: "r2", listen: address, identity, peers: [], notice() {} });

test("callers are turned away until the network is started", async () => {
  const r2 = await member("r2");
  const network = await bindOnly(r2.address, r2);
  onTestFinished(() => network.close());
  await hungUp(rawTls(r2, r2.identity));
  network.start({ clientConnected: ({ send }) => ({ message: send, closed() {} }) });
  await serves(r2);
});

test("a port in use is explained", async () => {
  const r2 = await member("r2");
  await rawServer(r2);
  await expect(bindOnly(r2.address, r2)).rejects.toMatchObject({
    code: "INVALID",
    message: `r2 cannot listen on ${r2.address}: the port is in use. Stop the other process, or pass --listen.`,
  });
});

test.each([
  ["EADDRNOTAVAIL", "the address is not on this machine"],
  ["EACCES", "permission denied"],
  ["ENOTFOUND", "the name does not resolve"],
  ["EINVAL", "the system refused (EINVAL)"],
])("a bind that fails with %s is explained", async (code, cause) => {
  const r2 = await member("r2");
  const failing = vi.spyOn(net.Server.prototype, "listen").mockImplementation(function () {
    process.nextTick(() => this.emit("error", Object.assign(new Error(code), { code })));
  });
  onTestFinished(() => failing.mockRestore());
  await expect(bindOnly(r2.address, r2)).rejects.toMatchObject({
    code: "INVALID",
    message: expect.stringContaining(`r2 cannot listen on ${r2.address}: ${cause}.`),
  });
});

test("a connection that is reset in the middle of a frame delivers nothing, and harms nothing", async () => {
  const [r0, r1] = [await member("r0"), await member("r1")];
  const a = await startReplica(r0, [unreachable(r1)], noNames);
  const tcp = net.connect(r0.port, "127.0.0.1");
  await once(tcp, "connect");
  rawTls(r0, r1.identity, { socket: tcp }).write(
    Buffer.concat([framed("whole"), framed("half").subarray(0, 6)]),
  );
  await until(() => a.messages.length > 0);
  a.network.send("r1", new Uint8Array(8 * MiB));
  setImmediate(() => tcp.destroy());
  await until(() => !a.isUp("r1"));
  await serves(r0);
  expect(texts(a.from("r1"))).toEqual(["whole"]);
});

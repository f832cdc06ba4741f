import { once } from "node:events";
import { expect, test } from "vitest";
import { KiB, limits, MiB } from "../../src/limits.js";
import { FrameReader } from "../../src/transport/framing.js";
import {
  bytes,
  framed,
  header,
  hungUp,
  member,
  noNames,
  rawServer,
  rawTcp,
  rawTls,
  serves,
  startClient,
  startReplica,
  texts,
  unreachable,
  until,
  withLimits,
} from "./harness.js";

const block = new Uint8Array(MiB);
const nextTurn = () => new Promise(setImmediate);

/** Starts to read a socket, and collects the lengths of its messages. */
function readLengths(socket) {
  const reader = new FrameReader(limits.peerFrameBytes);
  const lengths = [];
  socket.on("data", (chunk) => lengths.push(...reader.read(chunk).map(({ length }) => length)));
  return lengths;
}

async function flood(send, blocks) {
  for (let i = 0; i < blocks; i++) {
    send(block);
    await nextTurn();
  }
}

async function expectWholeBlocksThenMore(lengths, send, { atLeast, below }) {
  send(bytes("end"));
  await until(() => lengths.at(-1) === 3);
  expect(new Set(lengths.slice(0, -1))).toEqual(new Set([MiB]));
  expect(lengths.length - 1).toBeGreaterThanOrEqual(atLeast);
  expect(lengths.length - 1).toBeLessThan(below);
}

test("a peer that stalls loses whole messages, and is reported up again once it has read the rest", async () => {
  const [r0, r1] = [await member("r0"), await member("r1")];
  const server = await rawServer(r1);
  const a = await startReplica(r0, [r1]);
  await until(() => a.isUp("r1") && server.sockets.length === 1);
  const send = (message) => a.network.send("r1", message);
  await flood(send, 200);
  expect(a.changes).toEqual(["up r1"]);

  const lengths = readLengths(server.sockets[0]);
  await until(() => a.changes.length === 2);
  await expectWholeBlocksThenMore(lengths, send, { atLeast: 32, below: 100 });
  expect(a.changes).toEqual(["up r1", "up r1"]);
});

test("a link to a replica that stalls does the same", async () => {
  const r0 = await member("r0");
  const server = await rawServer(r0);
  const client = await startClient(r0);
  await until(() => client.ups === 1 && server.sockets.length === 1);
  await flood(client.link.send, 200);
  const lengths = readLengths(server.sockets[0]);
  await until(() => client.ups === 2);
  await expectWholeBlocksThenMore(lengths, client.link.send, { atLeast: 16, below: 100 });
});

test("a client that does not read is not read either, and loses replies past a bound", async () => {
  const [r0, user] = [await member("r0"), await member("user")];
  const a = await startReplica(r0);
  const socket = rawTls(r0, user.identity);
  await until(() => a.clients.length === 1);
  const [stalled] = a.clients;
  await flood(stalled.connection.send, 200);
  await new Promise((resolve) => socket.write(framed("end"), resolve));
  await serves(r0);
  expect(stalled.messages).toEqual([]);

  const lengths = readLengths(socket);
  await until(() => stalled.messages.length === 1);
  await until(() => {
    socket.write(framed("end"));
    return lengths.includes(3);
  });
  expect(lengths.indexOf(3)).toBeGreaterThanOrEqual(32);
  expect(lengths.indexOf(3)).toBeLessThan(100);
});

test("when unread replies take too much memory, the client that holds most is closed", async () => {
  withLimits({ clientBufferBytes: 8 * MiB });
  const [r0, user] = [await member("r0"), await member("user")];
  const a = await startReplica(r0);
  await serves(r0);
  rawTls(r0, user.identity);
  await until(() => a.clients.length === 2);
  await flood(a.clients[1].connection.send, 100);
  await until(() => a.clients[1].closed === 1);
  expect(a.clients[0].closed).toBe(0);
  expect(a.notices).toEqual([expect.stringContaining("too much memory")]);
});

test("requests that are never finished count towards that memory", async () => {
  withLimits({ clientBufferBytes: 2.5 * MiB });
  const [r0, user] = [await member("r0"), await member("user")];
  const a = await startReplica(r0);
  for (let i = 0; i < 3; i++)
    rawTls(r0, user.identity).write(Buffer.concat([header(MiB), Buffer.alloc(1000 * KiB)]));
  await until(() => a.clients.some(({ closed }) => closed));
});

test("one key cannot take all client connections, and gets back those that it closes", async () => {
  withLimits({ clientConnectionsPerKey: 2 });
  const [r0, { identity }] = [await member("r0"), await member("user")];
  const a = await startReplica(r0);
  const first = await serves(r0, { identity });
  await serves(r0, { identity });
  await hungUp(rawTls(r0, identity));
  expect(a.clients).toHaveLength(2);
  await serves(r0);
  await first.link.close();
  await until(() => a.clients[0].closed === 1);
  await serves(r0, { identity });
});

test("when clients have all their connections, the most silent makes room, and peers need none", async () => {
  withLimits({ clientConnections: 2 });
  const [r0, r1, user] = [await member("r0"), await member("r1"), await member("user")];
  const a = await startReplica(r0, [unreachable(r1)], noNames);
  const busy = await serves(r0);
  const idle = rawTls(r0, user.identity);
  await until(() => a.clients.length === 2);
  busy.link.send(bytes("again"));
  await until(() => busy.messages.length === 2);
  await serves(r0);
  await hungUp(idle);

  await startReplica(r1, [r0]);
  await until(() => a.isUp("r1"));
  expect(a.clients.map(({ closed }) => closed)).toEqual([0, 1, 0]);
});

test("strangers make room first, however they chatter, and then the key that has most", async () => {
  withLimits({ clientConnections: 4 });
  const [r0, quiet, greedy] = [await member("r0"), await member("quiet"), await member("greedy")];
  const a = await startReplica(r0, [], { isKnown: (key) => [quiet.tlsKey, greedy.tlsKey].includes(key) });
  const stranger = await member("stranger");
  for (const { identity } of [quiet, greedy, greedy, stranger, greedy, greedy]) {
    const socket = rawTls(r0, identity);
    socket.write(framed("ping"));
    await once(socket, "data");
  }
  await until(() => a.clients[1].closed === 1);
  expect(a.clients.map(({ closed }) => closed)).toEqual([0, 1, 0, 1, 0, 0]);
});

test("a peer that has used up its share is not read, and loses nothing", async () => {
  withLimits({ savedShareMs: 2, longestRestMs: 20 });
  const [r0, r1] = [await member("r0"), await member("r1")];
  const a = await startReplica(r0, [unreachable(r1)], noNames);
  const socket = rawTls(r0, r1.identity).resume();
  await until(() => a.isUp("r1"));
  const { turns } = a.network.peers.get("r1").peer;
  // Each message seems to have been large, and to have come while the log moved.
  const push = a.messages.push.bind(a.messages);
  a.messages.push = (message) => {
    expect(turns.isResting).toBe(false);
    a.network.meter("r1", 0, () => true);
    a.network.meter("r1", MiB, () => false);
    return push(message);
  };
  const numbers = Array.from({ length: 40 }, (_, index) => String(index));
  socket.write(Buffer.concat(numbers.map(framed)));
  await until(() => turns.isResting);
  await until(() => a.messages.length === numbers.length);
  expect(texts(a.from("r1"))).toEqual(numbers);
});

test("idle sockets make room for a peer's handshake, oldest first", async () => {
  withLimits({ unfinishedHandshakes: 4, handshakeMs: 3_600_000 });
  const [r0, r1] = [await member("r0"), await member("r1")];
  const a = await startReplica(r0, [unreachable(r1)], noNames);
  const idle = [];
  for (let i = 0; i < 4; i++) {
    idle.push(rawTcp(r0).resume());
    await once(idle[i], "connect");
  }
  await startReplica(r1, [r0]);
  await until(() => a.isUp("r1"));
  await hungUp(idle[0]);
  expect(idle.map(({ destroyed }) => destroyed)).toEqual([true, false, false, false]);
});

test("a handshake that trickles on for ever is cut off", async () => {
  withLimits({ handshakeMs: 100 });
  const r0 = await member("r0");
  await startReplica(r0);
  const socket = rawTcp(r0).setNoDelay().resume();
  socket.write(Buffer.from([22, 3, 1, 0x3f, 0xff]));
  await until(() => {
    socket.write(Buffer.from([1]));
    return socket.destroyed;
  });
});

import { once } from "node:events";
import { expect, test } from "vitest";
import { limits } from "../../src/limits.js";
import { ellipticCurveIdentity } from "./foreign-identity.js";
import {
  bytes,
  collect,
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
  unreachable,
  until,
  withLimits,
} from "./harness.js";

test("a wrong key at a replica's address is told nothing, and is not heard", async () => {
  const [r0, r1, impostor] = [await member("r0"), await member("r1"), await member("impostor")];
  // The true certificate in the chain must not count: only the first is proved.
  const identity = {
    ...impostor.identity,
    certificate: impostor.identity.certificate + r1.identity.certificate,
  };
  const server = await rawServer({ ...r1, identity });
  const a = await startReplica(r0, [r1]);
  const client = await startClient(r1);
  const heard = new Map();
  await until(() => {
    a.network.send("r1", bytes("secret"));
    client.link.send(bytes("secret"));
    for (const socket of server.sockets.filter((each) => !heard.has(each))) {
      heard.set(socket, collect(socket));
      socket.write(framed("forged"));
    }
    return client.ups > 0 || (client.downs.length >= 3 && a.changes.length > 0);
  });
  expect(a.changes).toEqual(["down r1"]);
  expect(client.downs[0]).toBe("it presented the wrong TLS key");
  expect([...heard.values(), a.messages, client.messages].flat()).toEqual([]);
  expect(a.notices).toEqual([expect.stringContaining(`r1 at ${r1.address}: it presented the wrong TLS key`)]);
});

test("a caller with another key is a client, even with a peer's certificate in its chain", async () => {
  const [r0, r1, impostor] = [await member("r0"), await member("r1"), await member("impostor")];
  const a = await startReplica(r0, [unreachable(r1)], noNames);
  const certificate = impostor.identity.certificate + r1.identity.certificate;
  rawTls(r0, { ...impostor.identity, certificate }).write(framed("forged"));
  await until(() => a.clients[0]?.messages.length === 1 || a.messages.length > 0);
  expect(a.messages).toEqual([]);
  expect(a.changes).not.toContain("up r1");
  expect(a.clients[0].connection.tlsKey).toBe(impostor.tlsKey);
});

async function expectRefusal(call, cause) {
  const [r0, user] = [await member("r0"), await member("user")];
  const a = await startReplica(r0);
  for (let i = 0; i < 3; i++) {
    const socket = await call(r0, user.identity);
    await until(() => socket.resume().destroyed || a.clients.length > 0);
  }
  expect(a.clients).toEqual([]);
  await serves(r0);
  expect(a.notices).toEqual([
    expect.stringMatching(`^Refused a connection from 127.0.0.1:\\d+: ${cause}[ -~]*$`),
  ]);
  expect(a.notices[0]).not.toContain("outside");
}

function saying(socket, data) {
  socket.write(data);
  return socket;
}

test("a caller without a certificate is refused", () =>
  expectRefusal((r0) => saying(rawTls(r0), framed("outside")), "it presented no Ed25519 certificate"));

test("a caller with another kind of key is refused", () =>
  expectRefusal(
    async (r0) => rawTls(r0, await ellipticCurveIdentity()),
    "it presented no Ed25519 certificate",
  ));

test("TLS 1.2 is refused", () =>
  expectRefusal(
    (r0, identity) => rawTls(r0, identity, { maxVersion: "TLSv1.2" }),
    "it does not speak TLS 1.3",
  ));

test.each([[["parsimony/2", "outside"]], [undefined]])(
  "a caller with wire versions %j is refused",
  (ALPNProtocols) =>
    expectRefusal(
      (r0, identity) => rawTls(r0, identity, { ALPNProtocols }),
      "it does not speak wire version parsimony/1",
    ),
);

test("garbage on the port is refused", () =>
  expectRefusal((r0) => saying(rawTcp(r0), "outside\n\u001b[2J".repeat(100)), "it does not speak TLS"));

test("HTTP on the port is refused", () =>
  expectRefusal((r0) => saying(rawTcp(r0), "GET /outside HTTP/1.1\r\n\r\n"), "it speaks HTTP"));

test.each([
  [{ maxVersion: "TLSv1.2" }, "it does not speak TLS 1.3"],
  [{ ALPNProtocols: ["parsimony/2"] }, "it does not speak wire version parsimony/1"],
  [{ ALPNProtocols: undefined }, "it does not speak wire version parsimony/1"],
])("a replica with the right key and %j is not used", async (options, reason) => {
  const r0 = await member("r0");
  await rawServer(r0, options);
  const client = await startClient(r0);
  await until(() => client.ups + client.downs.length > 0);
  expect(client.downs[0]).toBe(reason);
});

test("a session cannot be resumed", async () => {
  const [r0, user] = [await member("r0"), await member("user")];
  await startReplica(r0);
  const [session] = await once(rawTls(r0, user.identity).resume(), "session");
  const second = rawTls(r0, user.identity, { session });
  await once(second, "secureConnect");
  expect(second.isSessionReused()).toBe(false);
});

test("garbage after the handshake ends that connection alone", async () => {
  const [r0, user] = [await member("r0"), await member("user")];
  const a = await startReplica(r0);
  const front = await member("front");
  const relay = await rawServer({ address: front.address });
  rawTls(front, user.identity).resume();
  await until(() => relay.sockets.length === 1);
  const tcp = rawTcp(r0);
  relay.sockets[0].pipe(tcp).pipe(relay.sockets[0]);
  await until(() => a.clients.length === 1);
  tcp.write(Buffer.concat([Buffer.from([23, 3, 3, 0, 40]), Buffer.alloc(40)]));
  await until(() => a.clients[0].closed === 1);
  expect(a.clients[0].messages).toEqual([]);
  await serves(r0);
});

test.each([
  ["peer", limits.peerFrameBytes + 2 * limits.peerFrameBytesPerReplica],
  ["client", limits.clientFrameBytes],
])("a %s that announces an oversized frame is cut off before sending it", async (role, limit) => {
  const [r0, r1] = [await member("r0"), await member("r1")];
  const a = await startReplica(r0, role === "peer" ? [unreachable(r1)] : [], noNames);
  await hungUp(saying(rawTls(r0, r1.identity), header(limit + 1)));
  await serves(r0);
  expect(a.notices).toContainEqual(expect.stringContaining(`a frame of ${limit + 1} bytes`));
});

test("a replica that announces an oversized reply is cut off before sending it", async () => {
  const r0 = await member("r0");
  const server = await rawServer(r0);
  const client = await startClient(r0);
  await until(() => server.sockets.length > 0);
  server.sockets[0].write(header(limits.replyFrameBytes + 1));
  await until(() => client.downs.length > 0);
  expect(client.downs[0]).toContain(`the limit is ${limits.replyFrameBytes}`);
});

test("repeated notices are withheld and counted, whatever numbers the caller chooses", async () => {
  const [r0, user] = [await member("r0"), await member("user")];
  const a = await startReplica(r0);
  async function announce(count) {
    rawTls(r0, user.identity).write(header(2 ** 31 + count));
    await until(() => a.clients[count]?.closed);
  }
  for (let count = 0; count < 3; count++) await announce(count);
  expect(a.notices).toHaveLength(1);
  withLimits({ noticeIntervalMs: 0 });
  await announce(3);
  expect(a.notices[1]).toContain("2 more like this");
});

import { once } from "node:events";
import { expect, test } from "vitest";
import {
  bytes,
  collect,
  framed,
  hungUp,
  member,
  rawServer,
  rawTcp,
  rawTls,
  serves,
  startClient,
  startReplica,
  texts,
  until,
} from "./harness.js";

const members = (...names) => Promise.all(names.map((name) => member(name)));
const passive = (endpoint) => ({ ...endpoint, passive: true });

/** Sends once, so a connection that broke meanwhile would lose it. */
async function reaches(sender, name, receiver, text) {
  sender.network.send(name, bytes(text));
  await until(() => texts(receiver.messages.map(({ message }) => message)).includes(text));
}

async function linkedPair() {
  const [r0, r1] = await members("r0", "r1");
  const [a, b] = [await startReplica(r0, [passive(r1)]), await startReplica(r1, [r0])];
  await until(() => a.isUp("r1") && b.isUp("r0"));
  return { r0, r1, a, b };
}

test("a peer that is added is dialled, and the others keep their connections", async () => {
  const { r0, r1, a, b } = await linkedPair();
  const r2 = await member("r2");
  const c = await startReplica(r2, [passive(r0)]);
  a.network.setPeers([passive(r1), r2]);
  expect(a.changes).toEqual(["up r1"]);
  await until(() => a.isUp("r2"));
  await reaches(a, "r2", c, "welcome");
  await reaches(a, "r1", b, "still there");
  expect([a.changes, b.changes]).toEqual([["up r1", "up r2"], ["up r0"]]);
});

test("a peer that is removed gets what was sent before, raises no event, and is a client from then on", async () => {
  const { a, b } = await linkedPair();
  a.network.send("r1", bytes("farewell"));
  a.network.setPeers([]);
  a.network.send("r1", bytes("too late"));
  b.network.send("r0", bytes("unheard"));
  await until(() => a.clients.length > 0);
  expect(texts(b.from("r0"))).toEqual(["farewell"]);
  expect([a.changes, a.messages]).toEqual([["up r1"], []]);
});

test("a name that gets another key is no longer its old holder's", async () => {
  const { r0, r1, a, b } = await linkedPair();
  const heir = await member("r1");
  const c = await startReplica(heir, [passive(r0)]);
  a.network.setPeers([heir]);
  await until(() => a.clients.length > 0 && a.changes.length === 2);
  expect(a.clients[0].connection.tlsKey).toBe(r1.tlsKey);
  await reaches(a, "r1", c, "for the heir");
  expect(b.messages).toEqual([]);
});

test("a passive peer is not dialled, until it is passive no more", async () => {
  const [r0, r1] = await members("r0", "r1");
  const server = await rawServer({ address: r1.address });
  const a = await startReplica(r0, [passive(r1)]);
  const received = collect(rawTls(r0, r1.identity));
  await until(() => a.isUp("r1"));
  a.network.send("r1", bytes("hello"));
  await until(() => received.length > 0);
  expect([received, server.sockets]).toEqual([[framed("hello")], []]);

  a.network.setPeers([r1]);
  await until(() => server.sockets.length > 0);
  expect(a.changes).toEqual(["up r1"]);
});

test("a peer whose address changes is dialled there, and the old connection is closed only then", async () => {
  const [r0, r1, elsewhere] = await members("r0", "r1", "r1");
  const moved = { ...r1, address: elsewhere.address };
  const before = await rawServer(r1);
  const a = await startReplica(r0, [r1]);
  await until(() => a.isUp("r1") && before.sockets.length > 0);
  const old = collect(before.sockets[0]);
  a.network.setPeers([moved]);
  a.network.send("r1", bytes("meanwhile"));
  await until(() => old.length > 0);

  const after = await rawServer(moved);
  await hungUp(before.sockets[0]);
  await until(() => a.changes.length === 2 && after.sockets.length > 0);
  const received = collect(after.sockets[0]);
  a.network.send("r1", bytes("there"));
  await until(() => received.length > 0);
  expect([received, a.changes]).toEqual([[framed("there")], ["up r1", "up r1"]]);
});

test("a replica that moves keeps its connections, and listens only at the new address", async () => {
  const { r0, a, b } = await linkedPair();
  const client = await serves(r0);
  const { address } = await member("r0");
  await a.network.moveTo(address);
  await serves({ ...r0, address });
  await reaches(b, "r0", a, "still there");
  client.link.send(bytes("again"));
  await until(() => texts(client.messages).includes("again"));
  expect([client.downs, b.changes]).toEqual([[], ["up r0"]]);

  const late = await startClient(r0);
  await until(() => late.downs.length > 0);
  expect(late.downs[0]).toBe("connection refused");
});

test("a replica that cannot move says why, and stays", async () => {
  const [r0, taken] = await members("r0", "other");
  await rawServer(taken);
  const a = await startReplica(r0);
  await expect(a.network.moveTo(taken.address)).rejects.toThrow("the port is in use");
  await serves(r0);
});

test("closing during a move frees both addresses", async () => {
  const [r0, elsewhere] = await members("r0", "r0");
  const a = await startReplica(r0);
  await Promise.all([a.network.moveTo(elsewhere.address), a.network.close()]);
  for (const endpoint of [r0, elsewhere])
    expect((await once(rawTcp(endpoint), "error"))[0].code).toBe("ECONNREFUSED");
});

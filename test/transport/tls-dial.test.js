import { execFile } from "node:child_process";
import { randomBytes } from "node:crypto";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { expect, test } from "vitest";
import { limits, MiB } from "../../src/limits.js";
import {
  bytes,
  member,
  rawServer,
  serves,
  startClient,
  startReplica,
  texts,
  until,
  withLimits,
} from "./harness.js";

test("a client is known by its key, and the largest messages pass each way", async () => {
  const [r0, user] = [await member("r0"), await member("user")];
  const replica = await startReplica(r0);
  const client = await serves(r0, { identity: user.identity });
  const [{ connection }] = replica.clients;
  expect(connection.tlsKey).toBe(user.tlsKey);
  const messages = [0, limits.clientFrameBytes, limits.replyFrameBytes].map((length) => randomBytes(length));
  client.link.send(messages[0]);
  client.link.send(messages[1]);
  await until(() => client.messages.length === 3);
  connection.send(messages[2]);
  await until(() => client.messages.length === 4);
  expect(messages.map((message, i) => message.equals(client.messages[i + 1]))).not.toContain(false);
});

test("a link says why it is down, and reconnects by itself", async () => {
  const r0 = await member("r0");
  const client = await startClient(r0);
  await until(() => client.downs.length > 0);
  expect(client.downs[0]).toBe("connection refused");
  const replica = await startReplica(r0);
  await until(() => client.ups === 1 && replica.clients.length === 1);

  const [first] = replica.clients;
  first.connection.send(bytes("farewell"));
  first.connection.close();
  first.connection.close();
  await until(() => client.ups === 2 && first.closed > 0);
  expect(texts(client.messages)).toEqual(["farewell"]);
  expect(client.downs.at(-1)).toBe("connection closed");
  expect(first.closed).toBe(1);
});

test("closing a link writes out what was sent, and no event follows", async () => {
  withLimits({ closeGraceMs: 3_600_000 });
  const r0 = await member("r0");
  const replica = await startReplica(r0);
  const client = await serves(r0);
  for (let i = 0; i < 4; i++) client.link.send(new Uint8Array(MiB));
  await client.link.close();
  await until(() => replica.clients[0].closed === 1);
  expect(replica.clients[0].messages).toHaveLength(5);
  expect([client.ups, client.downs.length, client.messages.length]).toEqual([1, 0, 1]);
});

test("closing a link does not wait for ever for a replica that does not read", async () => {
  const r0 = await member("r0");
  await rawServer(r0);
  const client = await startClient(r0);
  await until(() => client.ups === 1);
  for (let i = 0; i < 16; i++) client.link.send(new Uint8Array(MiB));
  await client.link.close();
});

test("a handshake that gets no answer is given up, and tried again", async () => {
  withLimits({ handshakeMs: 50 });
  const r0 = await member("r0");
  const silent = await rawServer({ address: r0.address });
  const client = await startClient(r0);
  await until(() => client.downs.includes("the TLS handshake timed out") && silent.sockets.length >= 2);
});

async function runProcess(scenario) {
  const script = fileURLToPath(new URL("./process.js", import.meta.url));
  const members = JSON.stringify([await member("r0"), await member("r1"), await member("user")]);
  return promisify(execFile)(process.execPath, [script, scenario, members], { timeout: 40_000 });
}

test("a process ends by itself after closing, and never loaded the certificate library", async () => {
  expect(await runProcess("close")).toMatchObject({ stdout: "closed\n", stderr: "" });
});

test.each(["up", "message", "clientConnected"])(
  "an exception in the handler %s is not swallowed",
  async (event) => {
    await expect(runProcess(event)).rejects.toMatchObject({
      code: 1,
      stderr: expect.stringContaining(`Error: thrown in ${event}`),
    });
  },
);

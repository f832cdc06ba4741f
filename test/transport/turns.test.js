import { expect, test } from "vitest";
import { limits } from "../../src/limits.js";
import { framed, member, rawTls, startReplica, texts, until } from "./harness.js";

const numbers = (count) => Array.from({ length: count }, (_, index) => String(index));

/** Each message of a client costs it a millisecond or more. `longestRun` is the most in one turn of the event loop. */
async function startSlowReplica(clients) {
  const [r0, { identity }] = [await member("r0"), await member("user")];
  const work = { run: 0, longestRun: 0, senders: [] };
  const replica = await startReplica(r0, [], {
    onRequest(connection) {
      for (const end = performance.now() + 1; performance.now() < end; );
      if (work.run++ === 0) setImmediate(() => Object.assign(work, { run: 0 }));
      work.longestRun = Math.max(work.longestRun, work.run);
      work.senders.push(connection);
    },
  });
  const sockets = [];
  while (sockets.length < clients) {
    sockets.push(rawTls(r0, identity).resume());
    await until(() => replica.clients.length === sockets.length);
  }
  return { replica, sockets, work };
}

test.each([
  [1, 200],
  [50, 4],
])("%i clients with %i messages each leave the event loop to peers in between", async (clients, each) => {
  const { replica, sockets, work } = await startSlowReplica(clients);
  for (const socket of sockets) socket.write(Buffer.concat(numbers(each).map(framed)));
  await until(() => work.senders.length === clients * each);
  expect(work.longestRun).toBeLessThanOrEqual(3 * limits.clientTurnMs);
  for (const { messages } of replica.clients) expect(texts(messages)).toEqual(numbers(each));
});

test("a client with one message does not wait for another's many", async () => {
  const { replica, sockets, work } = await startSlowReplica(2);
  sockets[0].write(Buffer.concat(numbers(200).map(framed)));
  await until(() => work.senders.length > 0);
  sockets[1].write(framed("one"));
  await until(() => work.senders.length === 201);
  expect(work.senders.indexOf(replica.clients[1].connection)).toBeLessThan(200);
});

test("messages that wait for their turn are delivered although their client has left", async () => {
  const { replica, sockets } = await startSlowReplica(1);
  sockets[0].end(Buffer.concat(numbers(50).map(framed)));
  await until(() => replica.clients[0].closed === 1);
  expect(texts(replica.clients[0].messages)).toEqual(numbers(50));
});

import { expect, test } from "vitest";
import { callsSchema } from "../../src/calls/call.js";
import { answersSchema, clientMessageSchema } from "../../src/calls/messages.js";
import { decode, encode } from "../../src/codec/schema.js";
import { limits, MiB } from "../../src/limits.js";
import { callOf, codeOf, HandMadeClient, journal, start, times } from "../client/fixtures.js";

const list = callOf("kv.list", {});

/** A cluster whose store takes a turn's worth of outcomes to list. */
async function startFilled(options) {
  const { cluster, client } = await start({ services: [journal], ...options });
  await Promise.all(times(40, (index) => client.kv.put(`k${index}`, new Uint8Array(1000))));
  return { cluster, client, caller: await new HandMadeClient(cluster, cluster.world.admin).open() };
}

/** Calls `listener` whenever r0 lists the store. */
function onListing(cluster, listener) {
  const { state } = cluster.machine("r0").replica;
  const range = state.range.bind(state);
  state.range = (from, to) => {
    if (from.length === 1) listener();
    return range(from, to);
  };
}

const read = (id, calls) =>
  encode(clientMessageSchema, { type: "read", id, calls: encode(callsSchema, calls) });
const answersOf = (caller) => caller.replies.map(({ answers }) => decode(answersSchema, answers).length);

test.each([
  [
    "fast reads",
    () => [
      read(
        1,
        times(20, () => list),
      ),
    ],
  ],
  ["fast reads, one in each message", () => times(20, (id) => read(id, [list]))],
  [
    "ordered calls",
    (caller) => [
      caller.envelope(
        1,
        times(20, () => list),
      ),
    ],
  ],
  ["queued calls", (caller) => [caller.envelope(1, [callOf("journal.add", 1), ...times(20, () => list)])]],
])("costly %s leave the peers a turn after each", async (_name, messagesOf) => {
  const { cluster, caller } = await startFilled({ replicas: 1 });
  const turns = [];
  onListing(cluster, () => turns.push(cluster.world.timeline.eventsRun));
  const { executor } = cluster.machine("r0").replica.term;
  executor.resume = () => {};
  for (const message of messagesOf(caller)) caller.send(message);
  await cluster.advance(100);
  delete executor.resume;
  executor.resume();
  await cluster.advance(100);
  expect(turns).toHaveLength(20);
  expect(new Set(turns).size).toBe(20);
});

test("reads that have waited too long behind others are declined", async () => {
  const { cluster, caller } = await startFilled({ replicas: 1 });
  const { executor } = cluster.machine("r0").replica.term;
  executor.resume = () => {};
  caller.send(read(1, [list]));
  await cluster.advance(limits.readWaitMs + 100);
  delete executor.resume;
  caller.send(read(2, [list]));
  await cluster.advance(100);
  expect(answersOf(caller)).toEqual([0, 1]);
});

test("a built-in read with long arguments is declined unread", async () => {
  const { cluster, caller } = await startFilled({ replicas: 1 });
  caller.send(read(1, [callOf("kv.get", new Uint8Array(MiB))]));
  caller.send(read(2, [callOf("kv.list", { prefix: "p".repeat(1024), after: "q".repeat(1024) })]));
  await cluster.advance(100);
  expect(answersOf(caller)).toEqual([0, 1]);
});

test("a client that is looked up during a pause is still revoked after it", async () => {
  const { cluster, caller } = await startFilled({ replicas: 1 });
  const alice = await cluster.client("alice");
  await alice.kv.put("a", 1);
  const { executor } = cluster.machine("r0").replica.term;
  const { key } = await cluster.identities.get("alice");
  const resume = executor.resume.bind(executor);
  executor.resume = () => {
    executor.clients.withSigningKey(executor.state, key.publicKey);
    resume();
  };
  caller.send(caller.envelope(1, [callOf("parsimony.revokeClient", { name: "alice" }), list, list]));
  await cluster.advance(100);
  expect(await codeOf(alice.kv.put("a", 2))).toBe("DENIED");
});

import { expect, test } from "vitest";
import { limits } from "../../src/limits.js";
import { codeOf, HandMadeClient, register, start, times } from "./fixtures.js";

/** Opens enough sessions under a key to evict all its idle ones. */
async function crowd(cluster, identity) {
  const other = new HandMadeClient(cluster, { ...identity, name: "crowd" });
  for (const message of times(limits.sessionsKeptPerKey, () => other.opening())) other.send(message);
  await cluster.until(() => other.replies.length === limits.sessionsKeptPerKey);
}

const isReplyToAdmin = ({ to }) => to === "client:admin";
const patient = { timeoutMs: Infinity };

test("an idle client whose session was evicted carries on", async () => {
  const { cluster, client } = await start({ replicas: 1 });
  await client.kv.incr("k");
  await cluster.advance(limits.sessionIdleMs + 1000);
  await crowd(cluster, cluster.world.admin);
  expect(await client.kv.incr("k")).toBe(2);
});

test("so does one whose last reply was long on its way", async () => {
  const { cluster, client } = await start({ replicas: 1 });
  await client.kv.incr("k");
  cluster.cut(isReplyToAdmin);
  const slow = client.kv.incr("k", patient);
  await cluster.advance(limits.sessionIdleMs + 1000);
  cluster.heal();
  await slow;
  await crowd(cluster, cluster.world.admin);
  expect(await client.kv.incr("k")).toBe(3);
});

test.each([
  ["has run", isReplyToAdmin, 2],
  ["has not run", ({ from }) => from === "client:admin", 1],
])(
  "a call in flight at eviction that %s ends as EXPIRED, and moves to no other session",
  async (_name, lost, count) => {
    const { cluster, client } = await start({ replicas: 1 });
    await client.kv.incr("k");
    cluster.cut(lost);
    const inFlight = codeOf(client.kv.incr("k", patient));
    await cluster.advance(limits.sessionIdleMs + 1000);
    await crowd(cluster, cluster.world.admin);
    cluster.heal();
    expect(await inFlight).toBe("EXPIRED");
    expect(await client.kv.get("k")).toBe(count);
  },
);

test("one key's sessions never evict another's", async () => {
  const { cluster, client } = await start({ replicas: 1 });
  const mallory = await register(cluster, "mallory");
  await client.kv.incr("k");
  cluster.cut(isReplyToAdmin);
  const inFlight = client.kv.incr("k", patient);
  await cluster.advance(limits.sessionIdleMs + 1000);
  await crowd(cluster, mallory);
  cluster.heal();
  expect(await inFlight).toBe(2);
});

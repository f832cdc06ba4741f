import { expect, test } from "vitest";
import { limits } from "../../src/limits.js";
import { Shares, strangers } from "../../src/replica/shares.js";
import { callOf, epochs, HandMadeClient, register, start, times } from "../client/fixtures.js";
import { lanes } from "../support/stories.js";

function newShares(isFollower = false) {
  const clock = { time: 0, timers: [], now: () => clock.time, soon: (action) => action() };
  clock.after = (_, delayMs, action) => clock.timers.push({ delayMs, action });
  const recalled = [];
  const shares = new Shares(
    clock,
    (key) => recalled.push(key),
    () => isFollower,
  );
  /** Takes work in units of 100 until it is refused, and returns the ids. */
  const fill = (key) => {
    const ids = [];
    for (let id = {}; shares.take(key, id, 100); id = {}) ids.push(id);
    return ids;
  };
  return { clock, shares, recalled, fill };
}

test("a key that is alone, or beside strangers, may have all that a client has in flight", () => {
  const { shares, fill, clock } = newShares();
  shares.take(strangers, {}, 9);
  const ids = fill("a");
  expect(100 * ids.length).toBeGreaterThanOrEqual(limits.envelopesInFlight * limits.envelopeCalls);
  shares.giveBack(ids[0]);
  expect(fill("a")).toHaveLength(1);
  expect(clock.timers).toEqual([]);
});

test.each([
  ["leader", 60],
  ["follower", 480],
])(
  "beside a modest key it goes in small rounds, with rests that follow their length: at a %s",
  (role, delayMs) => {
    const { shares, fill, clock, recalled } = newShares(role === "follower");
    shares.take("modest", {}, 9);
    const ids = fill("a");
    expect(ids).toHaveLength(Math.ceil(limits.workBesideOthers / 100));
    clock.time += 30;
    for (const id of ids) {
      shares.giveBack(id);
      expect(fill("a")).toEqual([]);
    }
    expect(shares.take("modest", {}, 9)).toBe(true);
    expect(clock.timers).toMatchObject([{ delayMs }]);
    clock.timers[0].action();
    expect(recalled).toEqual(["a"]);
    expect(fill("a")).toHaveLength(ids.length);
  },
);

test("a key that has paused keeps the queue short and makes nobody rest, and later holds nobody back", () => {
  const { shares, fill, clock } = newShares();
  shares.take("modest", "id", 9);
  shares.giveBack("id");
  clock.time += limits.rivalryMs;
  const ids = fill("a");
  expect(ids).toHaveLength(Math.ceil(limits.workBesideOthers / 100));
  for (const id of ids) shares.giveBack(id);
  expect(clock.timers).toEqual([]);
  clock.time += limits.demandMs;
  expect(100 * fill("a").length).toBeGreaterThanOrEqual(limits.workPerKey);
});

test("two keys that both want more end up with equal shares, and neither rests", () => {
  const { fill, clock } = newShares();
  const held = { a: fill("a").length, b: 0 };
  for (let i = 0; i < 3; i++) for (const key of "ba") held[key] += fill(key).length;
  expect(held.b).toBe(held.a);
  expect(clock.timers).toEqual([]);
});

test("work that is never heard of again is forgotten", () => {
  const { shares, fill, clock, recalled } = newShares();
  const { length } = fill("a");
  clock.time += 60_000;
  shares.tick();
  expect(recalled).toContain("a");
  expect(fill("a")).toHaveLength(length);
});

test.each(lanes)(
  "on the %s lane, a polite call passes a flood from many sessions, all of which runs under the same leader",
  async (ordering) => {
    const { cluster, client } = await start({ ordering });
    const identity = await register(cluster, "mallory");
    const sessions = await Promise.all(times(8, () => new HandMadeClient(cluster, identity).open()));
    const calls = times(256, () => callOf("kv.incr", { key: "flood", by: 1 }));
    await client.kv.put("warm", true);
    for (const session of sessions)
      for (let index = 0; index < 2; index++) session.send(session.envelope(1 + 256 * index, calls));
    await cluster.advance(1);
    // Ordered, so it tells how much of the flood went first.
    expect(await client.kv.incr("flood", 0)).toBeLessThanOrEqual(2 * limits.workBesideOthers);

    await cluster.advance(5000);
    expect(await client.kv.get("flood")).toBe(8 * 2 * 256);
    if (ordering !== "async") expect(epochs(cluster)).toEqual([0, 0, 0, 0]);
  },
);

import { expect, test } from "vitest";
import { SmallChanges } from "../../src/simulator/adversaries/small-changes.js";
import { twinsPlan, twinsPlans } from "../../src/simulator/adversaries/twins.js";
import { Random } from "../../src/simulator/random.js";
import { runSeed } from "../../src/simulator/seeds.js";

test("as many indexes as there are plans for twins give each plan once", () => {
  const plans = Array.from({ length: twinsPlans(4) }, (_, index) => JSON.stringify(twinsPlan(index, 4)));
  expect(new Set(plans).size).toBe(32_768);
});

test("a small change alters one field, and mends the parts around it", () => {
  const changes = new SmallChanges(new Random(1));
  const message = { type: "a", slot: 5, body: { value: { flag: true, name: "r1" }, bytes: "stale" } };
  const mend = (field, part) => (field === "body" ? { ...part, bytes: JSON.stringify(part.value) } : part);
  const results = Array.from({ length: 200 }, () => changes.apply(message, ["r0", "r1"], mend));
  const inBody = results.filter(({ body }) => body && body !== message.body);
  expect(new Set(inBody.map(({ body }) => body.bytes))).toEqual(
    new Set(['{"flag":false,"name":"r1"}', '{"flag":true,"name":"r0"}', '{"flag":true,"name":"r1"}']),
  );
  expect(inBody.every(({ slot }) => slot === 5)).toBe(true);
  expect(new Set(results.map(({ slot }) => slot))).toEqual(new Set([3, 4, 5, 6, 7]));
});

test("a scheduler that learns the coin early steers the rounds with public coins, and agreement still ends", async () => {
  const steered = [];
  for (let seed = 9; steered.filter((round) => round === 2).length < 3; seed += 10) {
    expect(seed).toBeLessThan(400);
    const trace = (line) => steered.push(...(/steers round (\d+)/.exec(line)?.slice(1).map(Number) ?? []));
    await runSeed(seed, { ordering: "async", trace });
  }
  // The first real coin is the last that it gets to work with.
  expect(new Set(steered)).toEqual(new Set([0, 1, 2]));
});

test.each([1, 2, 4, 7, 9])("short seed %i replays exactly", async (seed) => {
  const run = async () => {
    const lines = [];
    return { summary: await runSeed(seed, { trace: (line) => lines.push(line) }), lines };
  };
  expect(await run()).toEqual(await run());
});

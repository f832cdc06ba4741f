/** A peer sends every kind of message, with each of its numbers in turn far in the future, and never twice the same. */
import { expect, test } from "vitest";
import { decode, encode } from "../../src/codec/schema.js";
import { checkpointSubject } from "../../src/membership/checkpoint.js";
import { makeBatch, openBatch } from "../../src/ordering/batch.js";
import { frameSchema } from "../../src/replica/frames.js";
import { journal, start } from "../client/fixtures.js";
import { changedAt, pathsIn } from "../fuzz/fuzz.js";
import { recordTraffic } from "../fuzz/traffic.js";
import { notaryOf } from "../support/stories.js";

const nodeAt = (tree, path) => path.reduce((node, key) => node[key], tree);

/** The objects and entries that a replica holds on to, less the world around it. */
function weigh({ replica, process, disk }, { timeline, crypto, coin }) {
  const seen = new Set([process, disk, timeline, crypto, coin]);
  const waiting = [replica];
  let weight = 0;
  for (const node of waiting) {
    weight += 1;
    if (typeof node !== "object" || node === null || ArrayBuffer.isView(node) || seen.has(node)) continue;
    seen.add(node);
    for (const child of node instanceof Map || node instanceof Set ? [...node].flat() : Object.values(node))
      waiting.push(child);
  }
  return weight;
}

/** For each number in each frame, a function that makes the frame with that number changed, and signed if it can be. */
function variantsOf(frames, notary) {
  const { crypto } = notary;
  const signed = (frame) =>
    frame.type === "checkpoint"
      ? { ...frame, signature: notary.sign(checkpointSubject(frame.checkpoint, crypto)) }
      : frame;
  return frames.flatMap((bytes) => {
    const recorded = decode(frameSchema, bytes);
    // A replica may have its own requests ordered, as often as it likes.
    if (recorded.message?.type === "forward") return [];
    const frame = recorded.type === "ordering" ? { ...recorded, view: 0 } : recorded;
    return pathsIn(frame).flatMap((path) => {
      const node = nodeAt(frame, path);
      if (typeof node === "number") return [(number) => signed(changedAt(frame, path, () => number))];
      if (path.at(-1) !== "batch" || node === undefined) return [];
      const batchWith = (fields) => makeBatch({ ...openBatch(node, crypto), ...fields }, crypto).encoded;
      return ["epoch", "slot"].map(
        (field) => (number) => changedAt(frame, path, () => batchWith({ [field]: number })),
      );
    });
  });
}

test.each([
  ["signed", "r0"],
  ["mac", "r3"],
  ["async", "r3"],
])(
  "on the %s lane, what is kept of a flood from %s levels off, and calls go on",
  async (ordering, culprit) => {
    const { frames } = await recordTraffic(ordering);
    const { cluster, client } = await start({ ordering, services: [journal] });
    cluster.byzantine.add(culprit);
    const variants = variantsOf(frames, notaryOf(cluster, culprit));
    expect(variants.length).toBeGreaterThan(50);
    const victim = cluster.machine("r1");
    const logged = () => [...victim.replica.parts.log.groups()].flatMap(({ records }) => records).length;
    let serial = 1000;
    const flood = async (rounds) => {
      for (let round = 0; round < rounds; round++, serial++) {
        for (const make of variants)
          victim.replica.switchboard.receive(culprit, encode(frameSchema, make(serial)));
        victim.replica.switchboard.receive(culprit, cluster.world.random.bytes(20));
      }
      await cluster.advance(3000);
      return { weight: weigh(victim, cluster.world), logged: logged() };
    };

    // Fills every store that has a bound.
    const before = await flood(70);
    const after = await flood(50);
    expect(after.weight - before.weight).toBeLessThan(25);
    expect(after.logged).toBe(before.logged);
    expect(await client.kv.incr("n")).toBe(1);
    await cluster.settle();
    const blamed = [...cluster.reports().values()].flatMap(({ faults }) =>
      faults.map(({ replica }) => replica),
    );
    expect(new Set(blamed)).toEqual(new Set([culprit]));
  },
);

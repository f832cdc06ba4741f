import { expect, test } from "vitest";
import { Walk } from "../../src/checkpoints/walk.js";
import { nativeCrypto } from "../../src/crypto/native.js";
import { rootHashOf, rootIn, rootKey } from "../../src/storage/tree.js";
import { bytes, seededRandom } from "../storage/fixtures.js";
import {
  checkpoint,
  contentsOf,
  copyOf,
  keyOf,
  newStore,
  randomWrites,
  useSmallNodes,
  write,
} from "../storage/trees.js";

/** An empty store, and then the store at each of its checkpoints. */
function historyOf(length, random) {
  const history = [newStore()];
  while (history.length <= length) {
    const store = copyOf(history.at(-1));
    checkpoint(store, randomWrites(store, random));
    history.push(store);
  }
  return history;
}

const walkTo = (donor, store) => new Walk(rootHashOf(donor, nativeCrypto), store, nativeCrypto);

/**
 * Several wishes are under way, and are answered in any order and in part. Writes are applied late, and those of a
 * walk that is cut short after `answers` may be lost. Returns the keys that it fetched.
 */
function transfer(donor, store, random, answers = Infinity) {
  const below = (bound) => Math.floor(random() * bound);
  const walk = walkTo(donor, store);
  const [fetched, wishes] = [[], []];
  for (let answered = 0; answered < answers && !walk.complete; answered++) {
    const wish = walk.take();
    if (wish.length > 0) wishes.push(wish);
    if (wish.length > 0 && random() < 0.3) continue;
    const [items] = wishes.splice(below(wishes.length), 1);
    const keys = items.slice(0, below(random() < 0.5 ? 4 : 100)).map(({ key }) => key);
    const values = keys.map((key) => donor.get(key));
    expect(walk.accept(items, values)).toBe(true);
    walk.giveBack(items);
    fetched.push(...keys);
    if (walk.complete || random() < 0.5) write(store, walk.takeWrites());
  }
  if (walk.complete) expect(walk.progress).toBeCloseTo(1);
  return fetched;
}

function keysThatDiffer(donor, store) {
  const own = new Map(contentsOf(store));
  return contentsOf(donor).flatMap(([key, value]) =>
    own.get(key) === value && key !== rootKey ? [] : [key],
  );
}

test("from any earlier checkpoint, a walk ends with the donor's store, and fetches only what differs", () => {
  useSmallNodes();
  for (let seed = 1; seed <= 6; seed++) {
    const random = seededRandom(seed);
    const history = historyOf(8, random);
    for (const [index, donor] of history.entries()) {
      for (const earlier of history.slice(0, index)) {
        const store = copyOf(earlier);
        const where = `seed ${seed}, from ${earlier.position} to ${index}`;
        expect(transfer(donor, store, random).sort(), where).toEqual(keysThatDiffer(donor, earlier));
        expect(contentsOf(store), where).toEqual(contentsOf(donor));
      }
    }
  }
});

test("walks that are cut short are taken over by one to the same or a later checkpoint", () => {
  useSmallNodes();
  let unfinished = 0;
  for (let seed = 1; seed <= 30; seed++) {
    const random = seededRandom(seed);
    const history = historyOf(10, random);
    for (let round = 0; round < 6; round++) {
      const [start, ...aims] = Array.from({ length: 5 }, () => Math.floor(random() * 10)).sort();
      const store = copyOf(history[start]);
      const donors = aims.map((aim) => history[aim + 1]);
      const last = donors.pop();
      for (const donor of donors) {
        transfer(donor, store, random, random() * 40);
        if (rootIn(store)?.position !== donor.position) unfinished += 1;
      }
      const differing = keysThatDiffer(last, store);
      const where = `seed ${seed}, round ${round}`;
      expect(transfer(last, store, random).sort(), where).toEqual(differing);
      expect(contentsOf(store), where).toEqual(contentsOf(last));
    }
  }
  expect(unfinished).toBeGreaterThan(100);
});

const puts = (count, value) => new Map(Array.from({ length: count }, (_, i) => [keyOf(i), bytes(value)]));

test("entries that change and change back are put right, wherever the walk to the change was cut", () => {
  useSmallNodes();
  const donor = newStore();
  const [first, second, third] = ["old", "new", "old"].map((value) => {
    checkpoint(donor, puts(40, value));
    return copyOf(donor);
  });
  for (let answers = 0; answers < 40; answers++) {
    const [store, random] = [copyOf(first), seededRandom(answers)];
    transfer(second, store, random, answers);
    transfer(third, store, random);
    expect(contentsOf(store)).toEqual(contentsOf(third));
  }
});

test("one changed entry costs the way down to it", () => {
  const donor = newStore();
  checkpoint(donor, puts(2000, "old"));
  const store = copyOf(donor);
  checkpoint(donor, puts(1, "new"));
  expect(transfer(donor, store, seededRandom(1))).toHaveLength(rootIn(donor).level + 3);
});

test("a wrong value, or one too many, is refused and never written", () => {
  useSmallNodes();
  const [donor, store] = [newStore(), newStore()];
  checkpoint(donor, puts(40, "true"));
  const walk = walkTo(donor, store);
  while (!walk.complete) {
    const items = walk.take();
    const values = items.map(({ key }) => donor.get(key));
    expect(walk.accept(items, values.with(-1, bytes("false")))).toBe(false);
    expect([walk.complete, walk.writes.has(items.at(-1).key)]).toEqual([false, false]);
    expect(walk.accept(items, [...values, values[0]])).toBe(false);
    write(store, walk.takeWrites());
  }
  expect(contentsOf(store)).toEqual(contentsOf(donor));
});

import fc from "fast-check";
import { expect, test } from "vitest";
import { limits } from "../../src/limits.js";
import { MemoryStore } from "../../src/storage/memory-store.js";
import { Overlay } from "../../src/storage/overlay.js";
import { WorkingState } from "../../src/storage/working-state.js";

const key = fc.string({ unit: fc.constantFrom("\0", "a", "\xff"), minLength: 1, maxLength: 2 });
const value = fc.option(fc.uint8Array({ maxLength: 1 }), { nil: undefined });
const writes = fc.array(fc.tuple(key, value)).map((entries) => new Map(entries));

function expectSame(state, model, from, to) {
  const entries = [...model].filter(([, bytes]) => bytes).sort(([a], [b]) => (a < b ? -1 : 1));
  expect([...state.range(from, to)]).toEqual(entries.filter(([name]) => from <= name && name < to));
  for (const name of [from, ...model.keys()]) expect(state.get(name)).toEqual(model.get(name));
}

test("stacked overlays read as one map, and change nothing beneath them", () => {
  const property = fc.property(writes, writes, writes, key, key, (stored, lower, upper, from, to) => {
    const store = new MemoryStore((commit) => commit());
    store.apply(stored, 1, () => {});
    const middle = new Overlay(store);
    middle.absorb(lower);
    const top = new Overlay(middle);
    for (const [name, bytes] of upper) top.set(name, bytes);
    expectSame(top, new Map([...stored, ...lower, ...upper]), from, to);
    expectSame(middle, new Map([...stored, ...lower]), from, to);
  });
  fc.assert(property, { seed: 1, numRuns: 200 });
});

test("the working state reads the same before, during and after a save", () => {
  const steps = fc.array(fc.oneof(writes, fc.constantFrom("save", "commit")), { size: "+1", maxLength: 20 });
  const property = fc.property(steps, (script) => {
    const commits = [];
    const store = new MemoryStore((commit) => commits.push(commit));
    const state = new WorkingState(store, () => {});
    const model = new Map();
    for (const step of script) {
      if (step === "save") state.save();
      else if (step === "commit") commits.shift()?.();
      else {
        state.apply(step, state.position + 1);
        for (const [name, bytes] of step) model.set(name, bytes);
      }
      expect(commits.length).toBeLessThan(2);
      expectSame(state, model, "\0", "\xff\xff\xff");
    }
    let saved = false;
    state.save(() => {
      saved = true;
    });
    while (!saved) commits.shift()();
    expect(store.position).toBe(state.position);
    expectSame(store, model, "\0", "\xff\xff\xff");
  });
  fc.assert(property, { seed: 1, numRuns: 60 });
});

test("the working state is full for as long as the store lags far behind", () => {
  const commits = [];
  const state = new WorkingState(new MemoryStore((commit) => commits.push(commit)), () => {});
  const large = new Map([["a", new Uint8Array(limits.unsavedStateBytes)]]);
  for (const position of [1, 2, 3]) state.apply(large, position);
  expect(state.full).toBe(true);
  commits.shift()();
  expect(state.full).toBe(false);
});

test("a save that fails is reported, and its writes stay readable", () => {
  const errors = [];
  let fail;
  const store = new MemoryStore(() => {});
  store.apply = (_writes, _position, done) => {
    fail = done;
  };
  const state = new WorkingState(store, (error) => errors.push(error.message));
  state.apply(new Map([["a", Uint8Array.of(1)]]), 1);
  state.save(() => errors.push("done"));
  fail(new Error("disk full"));
  expect(errors).toEqual(["done", "disk full"]);
  expect(state.get("a")).toEqual(Uint8Array.of(1));
});

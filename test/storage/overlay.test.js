import fc from "fast-check";
import { expect, test } from "vitest";
import { nativeCrypto } from "../../src/crypto/native.js";
import { limits } from "../../src/limits.js";
import { MemoryStore } from "../../src/storage/memory-store.js";
import { Overlay } from "../../src/storage/overlay.js";
import { treePrefix } from "../../src/storage/tree.js";
import { WorkingState } from "../../src/storage/working-state.js";

const key = fc.string({ unit: fc.constantFrom("\0", "a", "\xfd"), minLength: 1, maxLength: 2 });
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

/** A working state whose turns and commits wait in `pending` until the test runs them. */
function steppedState(events = {}) {
  const pending = [];
  const later = (action) => pending.push(action);
  const store = new MemoryStore(later);
  const state = new WorkingState(
    store,
    nativeCrypto,
    { soon: later },
    { whenLogged: (save) => save(), saved() {}, ...events },
  );
  return { state, store, pending, step: () => pending.shift()?.() };
}

test("the working state reads the same before, during and after a save, and only checkpoints are saved", () => {
  const steps = fc.array(fc.oneof(writes, fc.constantFrom("seal", "step")), { size: "+1", maxLength: 20 });
  const property = fc.property(steps, (script) => {
    const checkpoints = [];
    const { state, store, pending, step } = steppedState({
      saved() {
        const { position, contents } = checkpoints.shift();
        expect(store.position).toBe(position);
        expectSame(store, contents, "\0", treePrefix);
      },
    });
    const model = new Map();
    for (const action of [...script, "seal"]) {
      if (action === "seal") {
        checkpoints.push({ position: state.position, contents: new Map(model) });
        state.seal();
      } else if (action === "step") step();
      else {
        state.apply(action, state.position + 1);
        for (const [name, bytes] of action) model.set(name, bytes);
      }
      expect(pending.length).toBeLessThan(2);
      expectSame(state, model, "\0", treePrefix);
    }
    let idle = false;
    state.whenIdle(() => {
      idle = true;
    });
    while (!idle) pending.shift()();
    expect(checkpoints).toEqual([]);
    expectSame(state, model, "\0", treePrefix);
  });
  fc.assert(property, { seed: 1, numRuns: 60 });
});

test("the working state is full for as long as the store lags far behind", () => {
  const { state, store, pending } = steppedState();
  for (let position = 1; position <= limits.unsavedCheckpoints; position++) {
    expect(state.full).toBe(false);
    state.apply(new Map([["a", Uint8Array.of(position)]]), position);
    state.seal();
  }
  for (; store.position === 0; pending.shift()()) expect(state.full).toBe(true);
  expect(state.full).toBe(false);
});

test("a save that fails is reported, and its writes stay readable", () => {
  const events = [];
  const { state, store, pending, step } = steppedState({ failed: (error) => events.push(error.message) });
  store.apply = (_writes, _position, done) => pending.push(() => done(new Error("disk full")));
  state.apply(new Map([["a", Uint8Array.of(1)]]), 1);
  state.seal();
  state.whenIdle(() => events.push("idle"));
  while (pending.length > 0) step();
  expect(events).toEqual(["disk full", "idle"]);
  expect(state.get("a")).toEqual(Uint8Array.of(1));
});

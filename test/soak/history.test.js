import { expect, test } from "vitest";
import { History } from "./history.js";

const put = (value) => ({ type: "put", value });
const [get, incr] = [{ type: "get" }, { type: "incr" }];
const unknown = Symbol("unknown");

/** Of calls on one key, each made after the one before it has ended or was given up. */
function historyOf(steps) {
  const history = new History();
  history.end(history.begin("another", incr), 1);
  for (const [call, result] of steps) {
    const observed = history.begin("key", call);
    if (result !== unknown) history.end(observed, result);
  }
  return history;
}

test.each([
  ["never", [[incr, unknown], [get], [get]]],
  ["late", [[incr, unknown], [get], [get, 1]]],
])("a call with an unknown outcome may run %s", (_, steps) => {
  const history = historyOf(steps);
  expect(history.counts()).toEqual({ calls: 4, unknown: 1, keys: 2 });
  expect(() => history.check()).not.toThrow();
});

test.each([
  ["a lost write", [[put(1000)], [get]]],
  [
    "a call that ran twice",
    [
      [incr, 1],
      [get, 2],
    ],
  ],
  [
    "a call with an unknown outcome that ran twice",
    [
      [incr, unknown],
      [get, 2],
    ],
  ],
  ["a call with an unknown outcome that was undone", [[incr, unknown], [get, 1], [get]]],
  [
    "a read of what is written only later",
    [
      [get, 1000],
      [put(1000), unknown],
    ],
  ],
])("%s is refused", (_, steps) => {
  expect(() => historyOf(steps).check()).toThrow("no order explains the calls on key key");
});

test("a good history is refused once a read is made stale", () => {
  const history = historyOf([[put(1000)], [put(2000)], [get, 2000]]);
  expect(() => history.withStaleRead().check()).toThrow("linearizability is violated");
  expect(() => history.check()).not.toThrow();
});

import { setImmediate as nextTurn } from "node:timers/promises";
import { expect, test } from "vitest";
import { nativeCrypto } from "../../dist/crypto/native.js";
import { ServiceError } from "../../dist/index.js";
import { localRunners } from "../../dist/runners/local-runner.js";
import { checkService } from "../../dist/services/check-service.js";
import { agreed, Bench, call } from "./fixtures.js";

function load(services, options) {
  return localRunners(
    services.map((service) => checkService(service, "service")),
    {
      crypto: nativeCrypto,
      onBug() {},
      checkDeterminism: false,
      schedule: { later: setImmediate, waitFor() {} },
      ...options,
    },
  );
}

const serve = (commands, options) => new Bench(load([{ name: "s", commands }], options).ordered);
const globals = () => [Date, Date.now, Date.prototype.constructor, Math.random];

test("time is held still for an async handler only, and each run is one event", async () => {
  const [events, waits] = [[], []];
  const schedule = { later: (action) => events.push(action), waitFor: (work) => waits.push(work) };
  const bench = serve({ now: () => 1, soon: () => nextTurn(2) }, { schedule });

  const first = bench.answers(call("s.now"), call("s.now"));
  expect([events.length, waits.length]).toEqual([1, 0]);
  events.pop()();
  expect(await first).toEqual([1, 1]);

  const second = bench.answers(call("s.soon"), call("s.now"), call("s.soon"));
  expect([events.length, waits.length]).toEqual([1, 1]);
  await waits.pop();
  events.pop()();
  expect(await second).toEqual([2, 1, 2]);
});

test("code outside handlers sees the real clock meanwhile, and the real globals afterwards", async () => {
  const before = globals();
  let open;
  const gate = new Promise((resolve) => {
    open = resolve;
  });
  const commands = { wait: () => gate.then(() => Date.now()), quick: () => Date.now() };
  const answers = [1, 2].map((now) =>
    serve(commands).answer(call("s.wait", 0, { agreed: { now, seed: "" } })),
  );
  expect(await serve(commands).answer(call("s.quick"))).toBe(agreed.now);
  for (const now of [Date.now(), new Date(), Date.parse(Date())]) {
    expect(Math.abs(now - performance.timeOrigin - performance.now())).toBeLessThan(60_000);
  }
  open();
  expect(await Promise.all(answers)).toEqual([1, 2]);
  expect(globals()).toEqual(before);
});

test.each([
  ["the result", (_, n) => ({ n }), 'first returned {"n":1}, and then returned {"n":2}'],
  ["the end of a long result", (_, n) => `${"x".repeat(9000)}${n}`, /x1", and then returned "x+\.\.\.x+2"/],
  ["the message", (_, n) => Promise.reject(new Error(`no ${n}`)), /threw: no 1.*threw: no 2/],
  ["a refusal's data", (_, data) => Promise.reject(new ServiceError("no", { data })), /\(no, 1\).*\(no, 2\)/],
  ["a value", ({ state }, n) => state.set("é", n), 'key "é" it first wrote 1, and then wrote 2'],
  ["a key", ({ state }, n) => state.set(`k${n}`, 0), 'key "k1" it first wrote 0, and then wrote nothing'],
  ["a deletion", ({ state }, n) => void (n === 2 && state.delete("k")), "wrote nothing, and then deleted"],
])("a handler that differs in %s is named", async (_name, handler, difference) => {
  let count = 0;
  const running = serve({ vary: (ctx) => handler(ctx, ++count) }, { checkDeterminism: true }).run(
    call("s.vary"),
  );
  await expect(running).rejects.toThrow("s.vary is not deterministic");
  await expect(running).rejects.toThrow(difference);
});

test("a deterministic handler passes the check, takes effect once, and has its bug reported once", async () => {
  const bugs = [];
  const add = ({ state }, args) => {
    state.set("n", (state.get("n") ?? 0) + args.by++);
    return [state.get("n"), Date.now(), Math.random() < 1];
  };
  const bench = serve(
    { add, bug: () => Promise.reject("oops") },
    { checkDeterminism: true, onBug: (...bug) => bugs.push(bug) },
  );
  const answers = await bench.answers(call("s.add", { by: 1 }), call("s.bug"), call("s.add", { by: 1 }));
  expect(answers).toMatchObject([[1, agreed.now, true], { reason: "threw" }, [2, agreed.now, true]]);
  expect(bugs).toEqual([["s.bug", "oops"]]);
});

test("versions of a name load side by side, but each only once", () => {
  const version = (number) => ({ name: "s", version: number, queries: { ask() {} } });
  expect(load([version(undefined), version(2)]).services).toEqual(
    [1, 2].map((number) => ({ name: "s", version: number, commands: [], queries: ["ask"] })),
  );
  expect(() => load([version(undefined), version(1)])).toThrow(
    "Two services are named s, both with version 1",
  );
  for (const bad of [0, 1.5, "2", null, 2n]) expect(() => load([version(bad)])).toThrow("whole number");
  expect(() => load([{ ...version(1), migrate: {} }])).toThrow("migrate must be a function");
});

import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, describe, expect, test } from "vitest";
import { needsOrdering, overrun } from "../../dist/execution/service-runner.js";
import { isRunning } from "../cli/fixtures.js";
import { fixture } from "../processes/load.js";
import { Sandbox, until } from "../support/processes.js";
import { descendantsOf, startChildren } from "./children.js";
import { agreed, answerOf, call, fastRead } from "./fixtures.js";

const sandbox = new Sandbox();
afterAll(() => sandbox.cleanup());

const start = (limits, atEnd) => startChildren([fixture("unruly.js")], limits, atEnd);
const count = call("unruly.count");

describe.concurrent("a call that", () => {
  test.for([
    ["loops", "loop", "it ran past the limit of 1 s", 1],
    ["waits for ever", "wait", "it ran past the limit of 1 s", 1],
    ["waits for nothing", "waitForNothing", "it awaits a promise that can never settle"],
    ["fills the heap", "fillHeap", /it ran out of memory|it grew past the limit of 128 MiB/],
    ["fills Buffers", "fillBuffers", "it grew past the limit of 128 MiB"],
    ["exits", "exit", "it exited with status 0"],
    ["is killed", "kill", "it was ended by SIGKILL"],
    ["throws in a timer", "throwInTimer", "nothing caught TypeError"],
  ])("%s overruns alone, and the log says why", async ([, method, cause, callSeconds = 30], context) => {
    const { bench, log } = await start({ callSeconds }, context.onTestFinished);
    const [first, second, harmful, last] = await bench.run(count, count, call(`unruly.${method}`), count);
    expect([first, second, last].map(answerOf)).toEqual([1, 2, 3]);
    expect(harmful).toEqual({ outcome: overrun, writes: new Map() });
    const blamed = log.filter((line) => line.includes("is aborted"));
    expect(blamed).toEqual([expect.stringContaining(`unruly.${method} is aborted as an overrun`)]);
    expect(blamed[0]).toMatch(cause);
  });
});

test("a slow call among quick ones keeps its process", async () => {
  // Calls that stay unanswered for an eighth of the limit are given up, unless the slow one is known.
  const { bench, log } = await start({ callSeconds: 4 });
  await bench.run(count, count);
  expect(await bench.answers(count, call("unruly.sleep", 700), count)).toEqual([3, undefined, 4]);
  expect(log).toEqual([]);
});

test("a handler that overflows its stack while it reads the state has only thrown", async () => {
  const { bench } = await start();
  expect(await bench.answers(call("unruly.recurse"), count)).toMatchObject([{ reason: "threw" }, 1]);
});

test("the clock and random numbers are the agreed ones, and a query that wants them asks to be ordered", async () => {
  const { bench, reads } = await start();
  const clocks = (seed) => call("unruly.clocks", null, { agreed: { ...agreed, seed } });
  const [first, again, other] = await bench.answers(clocks("a"), clocks("a"), clocks("b"));
  expect(first.slice(0, 3)).toEqual([agreed.now, agreed.now, agreed.now]);
  expect(again).toEqual(first);
  expect(new Set([...first.slice(3), ...other.slice(3)]).size).toBe(4);
  expect((await reads.run(fastRead("unruly.readClocks")))[0].outcome).toBe(needsOrdering);
});

test("a command that loops holds up no query, and gives way once it is cancelled", async () => {
  const { bench, reads, log } = await start({ callSeconds: 600 });
  void bench.run(call("unruly.loop"));
  await until(() => log.includes("unruly.js: Looping."));
  expect(await reads.answer(fastRead("unruly.counted"))).toBe(0);
  bench.cancel();
  expect(await bench.answer(count)).toBe(1);
});

test("a process that is killed from outside is no fault of the next call", async () => {
  const { bench } = await start();
  process.kill(await bench.answer(call("unruly.pid")), "SIGKILL");
  expect(await bench.answer(count)).toBe(1);
});

test("calls wait while the file is broken, and are not aborted", async () => {
  const source = readFileSync(fixture("unruly.js"));
  const file = join(sandbox.folder({ "unruly.mjs": source }), "unruly.mjs");
  const { bench, log } = await startChildren([file]);
  writeFileSync(file, 'throw new Error("half saved");');
  process.kill(await bench.answer(call("unruly.pid")), "SIGKILL");
  const answer = bench.answer(count);
  await until(() => log.some((line) => /half saved\. Its calls wait/.test(line)));
  writeFileSync(file, source);
  expect(await answer).toBe(1);
});

test("a failure to read the state fails the run, and blames no handler", async () => {
  const { bench } = await start();
  bench.state.get = () => {
    throw new Error("The disk has failed.");
  };
  await expect(bench.run(count)).rejects.toThrow("The disk has failed.");
});

test("closing ends the children, and what they started", async () => {
  const { bench, runners } = await start();
  await bench.run(call("unruly.startProcess"));
  const pid = await bench.answer(call("unruly.pid"));
  const processes = [pid, ...descendantsOf(pid)];
  expect(processes).toHaveLength(2);
  await runners.close();
  await until(() => !processes.some(isRunning));
});

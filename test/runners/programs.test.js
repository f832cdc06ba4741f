/** Services as programs of their own. These are scripts of the shell, which print what a test needs. */
import { chmodSync } from "node:fs";
import { join } from "node:path";
import { afterAll, expect, onTestFinished, test, vi } from "vitest";
import { limits } from "../../dist/limits.js";
import { describeServices } from "../../dist/runners/start-runners.js";
import { Sandbox, until } from "../support/processes.js";
import { startChildren } from "./children.js";
import { agreed, call, migration, writesOf } from "./fixtures.js";

const sandbox = new Sandbox();
afterAll(() => sandbox.cleanup());

function program(text, mode = 0o755) {
  const file = join(sandbox.folder({ program: text }), "program");
  chmodSync(file, mode);
  return file;
}

const script = (...lines) => program(["#!/bin/sh", ...lines, ""].join("\n"));
const say = (message) => `printf '%s\\n' '${JSON.stringify(message)}'`;
const service = { name: "s", commands: ["write"], queries: ["read"], migrates: true };
const greeting = { type: "hello", protocol: 1, services: [service] };
const hello = (change) => say({ ...greeting, ...change });
/** Does this for each message of calls. */
const serving = (...lines) => script(hello(), "while read -r run; do", ...lines, "done");
const result = (value) => say({ type: "result", id: 0, value });

test.each([
  ["prints garbage", () => script("echo Starting up", "cat"), /"Starting up" is no JSON object/],
  ["prints bytes", () => script("printf '\\377\\n'", "cat"), /a line is not UTF-8/],
  ["prints no line's end", () => script("cat /dev/zero"), /a line is longer than 32 MiB/],
  ["fails", () => script("echo no settings >&2", "exit 3"), /status 3\. It printed: no settings/],
  ["does nothing", () => script(), /status 0, and sent no greeting/],
  ["says that it failed", () => script(say({ type: "failed", message: "no licence" })), /: no licence\.$/],
  ["does not greet first", () => script(result(1), "cat"), /it sent "result" out of turn/],
  ["speaks a later protocol", () => script(hello({ protocol: 2 }), "cat"), /version 2 .* version 1/],
  ["has no service", () => script(hello({ services: [] }), "cat"), /wrong at services: the list is empty/],
  ["takes a built-in name", () => script(hello({ services: [{ name: "kv" }] }), "cat"), /built-in/],
  ["is not executable", () => program("#!/bin/sh\n", 0o644), /must be executable/],
  ["lacks its interpreter", () => program("#!/absent/interpreter\n"), /the interpreter on its #! line/],
  ["was saved with CRLF", () => program("#!/bin/sh\r\ncat\r\n"), /must not end in CRLF/],
  ["is a folder", () => sandbox.folder(), /it is a folder/],
])("a program that %s is refused, in one line that names it", async (_, create, cause) => {
  const file = create();
  const { code, message } = await describeServices([file]).catch((error) => error);
  expect(code).toBe("INVALID");
  expect(message).toMatch(cause);
  expect(message).toContain(file);
  expect(message).not.toContain("\n");
});

test("a program that never greets is refused, with the likely cause", async () => {
  vi.useFakeTimers({ toFake: ["setTimeout"] });
  onTestFinished(() => vi.useRealTimers());
  const loading = describeServices([script("cat")]);
  vi.advanceTimersByTime(limits.serviceGreetingMs);
  await expect(loading).rejects.toThrow(/no greeting within 20 s.*flush its output/);
});

test("a byte order mark, CRLF and empty lines are read like clean lines", async () => {
  const file = script(`printf '\\357\\273\\277\\r\\n%s\\r\\n\\r\\n' '${JSON.stringify(greeting)}'`, "cat");
  expect(await describeServices([file])).toMatchObject([{ name: "s", version: 1 }]);
});

test("a program is sent its calls, reads and writes the state, and has its standard error logged", async () => {
  const { bench, log } = await startChildren([
    serving(
      'echo "$run" >&2',
      say({ type: "set", key: "b", value: { $bigint: "2" } }),
      say({ type: "delete", key: "c" }),
      say({ type: "get", key: "b" }),
      "read -r value",
      say({ type: "list", prefix: null }),
      "read -r entries",
      'echo "{\\"type\\":\\"result\\",\\"id\\":0,\\"value\\":[$value,$entries]}"',
    ),
  ]);
  const entries = [
    { key: "a", value: 1 },
    { key: "b", value: 2n },
  ];
  expect(await bench.put("s", { a: 1, c: 3 }).answer(call("s.write", Uint8Array.of(1)))).toEqual([
    { type: "value", value: 2n },
    { type: "entries", entries, more: false },
  ]);
  expect(writesOf((await bench.run(migration("s", 1, 7)))[0])).toEqual([
    ["b", 2n],
    ["c", undefined],
  ]);

  await until(() => log.length === 2);
  const common = { id: 0, service: "s", version: 1, ...agreed };
  expect(log.map((line) => JSON.parse(line.replace("program: ", "")).calls)).toEqual([
    [{ ...common, method: "write", args: { $bytes: "AQ==" }, client: "alice" }],
    [{ ...common, fromVersion: 7 }],
  ]);
});

test.each([
  ["garbage", ["echo debugging"], /"debugging" is no JSON object \(print to standard error instead\)/],
  ["another call's id", [say({ type: "result", id: 5 })], /lacks the id 0/],
  ["a refusal of the cluster's own", [say({ type: "refusal", id: 0, code: "DENIED" })], /code must be/],
  ["a second greeting", [hello()], /"hello" out of turn/],
])("a call that is answered with %s is aborted, and the log says why", async (_, lines, cause) => {
  const { bench, log } = await startChildren([serving(...lines)]);
  expect(await bench.answer(call("s.write"))).toMatchObject({ code: "ABORTED", reason: "overrun" });
  expect(log.at(-1)).toMatch(cause);
});

test.each([
  ["a write in a query", "s.read", { key: "k", value: 1 }, { code: "ABORTED", reason: "threw" }],
  ["a key that is no string", "s.write", { key: 1, value: 1 }, { code: "INVALID" }],
  ["a long key", "s.write", { key: "k".repeat(1025), value: 1 }, { code: "TOO_LARGE" }],
  ["a bad value", "s.write", { key: "k", value: { $bytes: 1 } }, { code: "INVALID" }],
])("%s refuses the call, whatever the program says next", async (_, method, write, refusal) => {
  const { bench } = await startChildren([serving(say({ type: "set", ...write }), result("done"))]);
  expect(await bench.answers(call(method), call(method))).toMatchObject([refusal, refusal]);
});

test("a program that floods the log is cut short", async () => {
  const { bench, log } = await startChildren([serving("yes | head -n 100000 >&2", result(1))]);
  expect(await bench.answer(call("s.write"))).toBe(1);
  expect(log).toHaveLength(limits.serviceLogLines + 1);
  expect(log.at(-1)).toMatch(/More are dropped/);
});

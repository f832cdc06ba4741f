import { afterAll, beforeAll, beforeEach, expect, onTestFailed, test } from "vitest";
import { isRunning } from "../cli/fixtures.js";
import { descendantsOf } from "../runners/children.js";
import { Sandbox, until } from "../support/processes.js";
import { converged, fixture } from "./load.js";

const sandbox = new Sandbox();
let cluster;
let client;
let unruly;

beforeAll(async () => {
  cluster = await sandbox.startCluster({
    args: ["--service", fixture("unruly.js")],
    init: ["--call-seconds", "2", "--call-memory-mib", "128"],
  });
  client = await cluster.connect({ timeoutMs: 45_000 });
  unruly = client.service("unruly");
});
afterAll(() => sandbox.cleanup());

const logs = () => cluster.names.map((name) => cluster.log(name)).join("\n");
beforeEach(() => onTestFailed(() => console.error(logs())));

/** Calls the method between two others, in one batch. It must be aborted alone, and nothing may diverge. */
async function expectAborted(method, reason, meanwhile = () => {}) {
  const before = await unruly.count();
  const calls = Promise.all([unruly.count(), unruly[method]().catch((error) => error), unruly.count()]);
  await meanwhile();
  expect(await calls).toMatchObject([before + 1, { code: "ABORTED", reason }, before + 2]);
  return converged(client, cluster.names);
}

test.each(["returnLocal", "writeLocal", "throwLocal", "readLocal"])(
  "%s, which reads something local to its machine, is aborted and nobody is blamed",
  async (method) => {
    const { faults } = await expectAborted(method, "nondeterministic");
    expect(faults.filter(({ kind }) => kind !== "late-result")).toEqual([]);
    await expect(unruly[method]()).rejects.toThrow(`unruly.${method} gave different results or writes`);
  },
);

test("the clock and random numbers are agreed, in commands and in queries", async () => {
  const before = Date.now();
  const [now, ...seen] = await unruly.clocks();
  expect(now).toBeGreaterThanOrEqual(before);
  expect(seen.slice(0, 2)).toEqual([now, now]);
  const [later, same, random] = await unruly.readClocks();
  expect(later).toBeGreaterThanOrEqual(now);
  expect(same).toBe(later);
  expect(new Set([...seen.slice(2), random]).size).toBe(3);
});

test.each([
  ["exit", /exited with status 0/],
  ["fillHeap", /memory/],
  ["fillBuffers", /128 MiB of memory/],
])("%s is aborted as an overrun, and the log says why", async (method, cause) => {
  await expectAborted(method, "overrun");
  expect(logs().match(`unruly.${method} is aborted as an overrun: .*`)[0]).toMatch(cause);
});

test("a loop ends with its replica, is aborted after the restart, and is not waited for after the next", async () => {
  const killAll = () => Promise.all(cluster.names.map((name) => cluster.kill(name, "SIGKILL")));
  await expectAborted("loop", "overrun", async () => {
    await until(() => logs().includes("Looping."));
    const children = cluster.names.flatMap((name) => descendantsOf(cluster.process(name).pid));
    expect(children).not.toEqual([]);
    await killAll();
    await until(() => !children.some(isRunning));
    await cluster.startAll();
  });
  expect(logs()).toContain("unruly.loop is aborted as an overrun: it ran past the limit of 2 s");

  const counted = await unruly.counted();
  await killAll();
  await cluster.startAll();
  expect(await unruly.count()).toBe(counted + 1);
  await converged(client, cluster.names);
  for (const name of cluster.names)
    expect(cluster.process(name).stderr).not.toContain("unruly.loop is aborted");
});

import { readdirSync, readFileSync, statSync, truncateSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, expect, onTestFailed, test } from "vitest";
import { mainFile, Sandbox, until } from "../support/processes.js";
import { converged, fixture } from "./load.js";

const sandbox = new Sandbox();
let cluster;
let client;
let count = 0;

beforeAll(async () => {
  cluster = await sandbox.startCluster();
  client = await cluster.connect({ timeoutMs: 60_000 });
  await client.kv.put("note", "a sound value");
});
afterAll(() => sandbox.cleanup());

const dataOf = (...inside) => join(cluster.folder("r3"), "data", ...inside);
const stateFile = () => dataOf("state", "data.mdb");
const countUp = async () => expect(await client.kv.incr("n")).toBe(++count);

/** The system refuses to let it write any file past that many bytes. */
function startWithRoomFor(bytes) {
  const command = [process.execPath, mainFile, "replica", cluster.folder("r3")];
  return sandbox.spawn("sh", ["-c", `ulimit -f ${Math.ceil(bytes / 512)} && exec "$@"`, "sh", ...command]);
}

function startFailing(what) {
  const args = ["--import", fixture("failing-files.js"), mainFile, "replica", cluster.folder("r3")];
  return sandbox.spawn(process.execPath, args, { env: { FAILING: what } });
}

/** Keeps calling until the replica has ended, and returns its last line. */
async function lastWordsOf(replica, call = countUp) {
  await until(
    async () => replica.result ?? void (await call()),
    () => `the end of:\n${replica.stderr}`,
    120_000,
  );
  expect(replica.result.status, replica.stderr).toBe(1);
  // The package lmdb prints a failed commit itself, with one line of its own stack.
  expect(replica.stderr).not.toMatch(/\n +at (?!.*node_modules.lmdb)/);
  return replica.stderr.trimEnd().split("\n").at(-1);
}

/** Starts r3 as usual, and waits until it votes and has the others' state. Returns what it has logged. */
async function resume() {
  onTestFailed(() => console.error(cluster.log("r3")));
  const replica = await cluster.start("r3");
  await countUp();
  await converged(client, cluster.names);
  return replica.stderr;
}

/** Changes the file in place, as a disk would. */
function alter(path, change) {
  const bytes = readFileSync(path);
  change(bytes);
  writeFileSync(path, bytes, { flag: "r+" });
}

async function saveState() {
  await client.call("parsimony.checkpoint");
  const { applied } = (await converged(client, cluster.names)).replicas[0];
  await until(async () => (await client.status()).replicas.every(({ checkpoint }) => checkpoint >= applied));
}

test("a value that rots under a running replica is noticed by the first read, and repaired", async () => {
  await saveState();
  alter(stateFile(), (bytes) =>
    bytes.write(bytes.toString("latin1").replaceAll("a sound value", "a round value"), "latin1"),
  );
  expect(await client.kv.get("note")).toBe("a sound value");
  await cluster.process("r3").printed(/The state is damaged: an entry differs.*Fetched the state/s);
  await converged(client, cluster.names);
});

test.each([
  ["is cut short", "SIGTERM", () => truncateSync(stateFile(), 8192)],
  ["has lost its first pages", "SIGTERM", () => alter(stateFile(), (bytes) => bytes.fill(0, 0, 8192))],
  [
    "has garbage in its pages",
    "SIGKILL",
    () => alter(stateFile(), (bytes) => bytes.fill("\x02\0garbage", 8192)),
  ],
])(
  "a state file that %s is kept aside and rebuilt, and the replica stays a voter",
  async (_, signal, damage) => {
    await saveState();
    await cluster.kill("r3", signal);
    expect(readdirSync(dataOf()).includes("unsettled")).toBe(signal === "SIGKILL");
    damage();
    const log = await resume();
    const [, aside] = /The state in .* is damaged: .* moved to (\S+), and is rebuilt/.exec(log);
    expect(readdirSync(aside)).toContain("data.mdb");
    expect(log).not.toContain("learner");
  },
);

test("a replica without peers refuses a damaged state file, and leaves it there", async () => {
  const lone = await sandbox.startCluster({ replicas: 1 });
  await lone.run(["kv", "put", "a", "1"]);
  await lone.kill("r0", "SIGTERM");
  const file = join(lone.folder("r0"), "data", "state", "data.mdb");
  truncateSync(file, 8192);
  const { status, stderr } = await sandbox.run(["replica", lone.folder("r0")]);
  expect([status, statSync(file).size]).toEqual([1, 8192]);
  expect(stderr).toMatch(/is damaged: .* Restore a backup\./);
});

test("a flipped bit in the last synced group makes a learner, which is readmitted", async () => {
  await cluster.kill("r3");
  const last = readdirSync(dataOf("log")).findLast((name) => name.endsWith(".segment"));
  alter(dataOf("log", last), (bytes) => {
    bytes[bytes.findLastIndex((byte) => byte !== 0)] ^= 1;
  });
  expect(await resume()).toMatch(/what had been synced from here on is missing.* Starting as a learner/);
});

test("a sync that fails stops the replica, which resumes as a voter", async () => {
  await cluster.kill("r3");
  expect(await lastWordsOf(startFailing("sync"))).toMatch(/r3 has stopped: Cannot write the log .* EIO/);
  expect(await resume()).not.toContain("learner");
});

test.each(["replica.key", "cluster.json"])(
  "with no room to rewrite %s the replica stops and keeps the old one, and resumes once there is room",
  async (name) => {
    await cluster.kill("r3");
    const path = join(cluster.folder("r3"), name);
    const before = readFileSync(path, "utf8");
    const replica = startFailing(name);
    await replica.printed(/ is ready on /);
    await converged(client, cluster.names);
    const refreshed = cluster.run(["keys", "refresh"]);
    expect(await lastWordsOf(replica)).toContain(
      `Cannot write ${path}: no space left on device. Free some space`,
    );
    expect(readFileSync(path, "utf8")).toBe(before);
    expect(readdirSync(cluster.folder("r3")).filter((file) => file.endsWith(".draft"))).toEqual([]);
    await resume();
    expect((await refreshed).status).toBe(0);
    await converged(client, cluster.names);
  },
);

test("with no room for its log or its state the replica stops, also at its start, and resumes once there is", async () => {
  const large = "x".repeat(500_000);
  let key = 0;
  await cluster.kill("r3");
  const overwrite = () => client.kv.put("large", large);
  const room = 6 * 2 ** 20;
  expect(await lastWordsOf(startWithRoomFor(room), overwrite)).toMatch(
    /Cannot write the log .* Free some space/,
  );
  expect(await lastWordsOf(startWithRoomFor(0))).toMatch(/r3 cannot open .* Free some space/);
  expect(await resume()).not.toMatch(/learner|damaged/);

  // More than a segment of the log takes.
  await cluster.kill("r3");
  const add = () => client.kv.put(`large ${key++}`, large);
  expect(await lastWordsOf(startWithRoomFor(3.5 * room), add)).toMatch(
    /Cannot write the state .* Free some space/,
  );
  expect(await resume()).not.toMatch(/learner|damaged/);
  await cluster.kill("r2");
  await countUp();
});

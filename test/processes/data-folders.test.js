import {
  closeSync,
  cpSync,
  openSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  writeSync,
} from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, beforeEach, expect, test } from "vitest";
import { openDiskFolder } from "../../dist/storage/disk-folder.js";
import { encodeGroup, positionOf, segmentName } from "../../dist/storage/log-format.js";
import { recoverLog } from "../../dist/storage/log-recovery.js";
import { Sandbox, until } from "../support/processes.js";
import { becomesVoter, roles, startMissing, statusWhen, underLoad, withTickets } from "./load.js";

const sandbox = new Sandbox();
let cluster;

beforeAll(async () => {
  cluster = await sandbox.startCluster({ args: withTickets });
});
beforeEach(async () => {
  await startMissing(cluster);
});
afterAll(() => sandbox.cleanup());

const dataOf = (name, ...inside) => join(cluster.folder(name), "data", ...inside);
const remove = (path) => rmSync(path, { recursive: true });

/** Segments are longer than what they hold, so the file's size does not tell where the log ends. */
function endOfLog(name) {
  const { last, end } = recoverLog(openDiskFolder(dataOf(name, "log")));
  const fileName = segmentName(last.start);
  return { segment: last, offset: end, fileName, position: positionOf(last, end) };
}

function overwrite(path, position, bytes) {
  const file = openSync(path, "r+");
  writeSync(file, bytes, 0, bytes.length, position);
  closeSync(file);
}

/** Moves a stopped replica's data folder away, and returns a function that puts it back. */
function takeAwayData(name) {
  const aside = join(cluster.folder(name), "data-aside");
  renameSync(dataOf(name), aside);
  return () => {
    remove(dataOf(name));
    renameSync(aside, dataOf(name));
  };
}

/** Runs a stopped replica on a copy of a foreign data folder, and returns its last words. */
async function refusalOf(name, foreignData) {
  const putBack = takeAwayData(name);
  cpSync(foreignData, dataOf(name), { recursive: true });
  const replica = sandbox.start(["replica", cluster.folder(name), ...withTickets]);
  await until(() => replica.result ?? replica.stderr.includes(" is ready on "));
  const { status, stderr } = await replica.kill();
  putBack();
  expect(status, stderr).toBe(1);
  expect(stderr).not.toMatch(/\n +at /);
  return stderr;
}

test("a replica whose state is deleted rebuilds it from its log, and stays a voter", () =>
  underLoad(cluster, async (load) => {
    const [name, other] = (await roles(load)).followers;
    await cluster.kill(name);
    remove(dataOf(name, "state"));
    const replica = await cluster.start(name);
    // A learner could not be readmitted without this one.
    await cluster.kill(other);
    await load.advances();
    expect(replica.stderr).not.toContain("learner");
  }));

test("a log that ends in half a record is cut there, and the replica stays a voter", () =>
  underLoad(cluster, async (load) => {
    const [name, other] = (await roles(load)).followers;
    await cluster.kill(name);
    const { segment, offset, fileName, position } = endOfLog(name);
    const group = encodeGroup(segment, offset, [Buffer.alloc(200, "x")]);
    overwrite(dataOf(name, "log", fileName), position, group.subarray(0, 120));
    await load.advances();

    const replica = await cluster.start(name);
    await cluster.kill(other);
    await load.advances();
    expect(replica.stderr).toContain("Cut 120 bytes of an unfinished write");
    expect(replica.stderr).not.toContain("learner");
  }));

test("a log that is damaged in the middle is kept aside, and the replica is readmitted", () =>
  underLoad(cluster, async (load) => {
    const [name, other] = (await roles(load)).followers;
    await cluster.kill(name);
    const { fileName, position } = endOfLog(name);
    overwrite(dataOf(name, "log", fileName), Math.floor(position / 2), Buffer.from("a bad sector"));
    const damaged = readFileSync(dataOf(name, "log", fileName));

    const replica = await cluster.start(name);
    expect(replica.stderr).toMatch(/is damaged at byte \d+.* Starting as a learner/);
    const kept = readdirSync(dataOf(name)).filter((entry) => entry.startsWith("log-damaged-"));
    expect(kept).toHaveLength(1);
    expect(replica.stderr).toContain(dataOf(name, kept[0]));
    expect(readFileSync(dataOf(name, kept[0], fileName)).equals(damaged)).toBe(true);

    await becomesVoter(load.client, name);
    await cluster.kill(other);
  }));

test("the data folder of another cluster is refused", () =>
  underLoad(cluster, async () => {
    const foreign = await sandbox.initCluster();
    await cluster.kill("r2");
    const refusal = await refusalOf("r2", join(foreign.folder("r2"), "data"));
    expect(refusal).toContain("The data folder of r2 belongs to another cluster.");
    await cluster.start("r2");
  }));

test("the data folder of another replica is refused, also one that was begun by a learner", () =>
  underLoad(cluster, async (load) => {
    await load.advances();
    await Promise.all([cluster.kill("r1"), cluster.kill("r2")]);
    const refusal = "The data folder of r2 belongs to replica r1.";
    expect(await refusalOf("r2", dataOf("r1"))).toContain(refusal);

    remove(dataOf("r1"));
    await startMissing(cluster);
    await becomesVoter(load.client, "r1");
    await Promise.all([cluster.kill("r1"), cluster.kill("r2")]);
    expect(await refusalOf("r2", dataOf("r1"))).toContain(refusal);
    await startMissing(cluster);
  }));

test("with two data folders lost the cluster waits and says why, until one is found again", () =>
  underLoad(cluster, async (load) => {
    await roles(load);
    await Promise.all([cluster.kill("r1"), cluster.kill("r3")]);
    const putBack = takeAwayData("r1");
    remove(dataOf("r3"));
    await startMissing(cluster);

    const client = await cluster.connect();
    const shortage = "It reaches 2 of the 3 voters that are needed, counting itself.";
    await statusWhen(client, ({ replicas }) => replicas.every(({ problems }) => problems.includes(shortage)));
    const [error, report] = await Promise.all([
      client.kv.incr("given-up", 1, { timeoutMs: 2000 }).catch((error) => error),
      cluster.run(["status"]),
    ]);
    expect(error.code).toBe("TIMEOUT");
    expect(error.message).toContain(shortage);
    expect(report.status).toBe(3);
    expect(report.stdout).toContain("r1: It is a learner: its log was lost");
    expect(report.stderr).toContain("Learners, which do not vote: r1, r3.");

    await cluster.kill("r1");
    putBack();
    await cluster.start("r1");
  }));

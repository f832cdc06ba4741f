import { existsSync, readdirSync, readFileSync, rmSync, statSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, expect, onTestFailed, test } from "vitest";
import { sectionOf } from "../docs/markdown.js";
import { Project } from "../docs/project.js";
import { Cluster, root, Sandbox, until } from "../support/processes.js";
import { converged, oneTo, statusWhen } from "./load.js";

const sandbox = new Sandbox();
afterAll(() => sandbox.cleanup());

const withBank = ["--service", join(root, "examples", "bank", "bank.ts")];
const accounts = oneTo(8).map((number) => `account-${number}`);
const folder = sandbox.folder();
const file = join(folder, "monday.backup");
const appKey = join(sandbox.folder(), "app.key");
const clusterFileOf = ({ dir }) => join(dir, "cluster.json");
const stopAll = (cluster) => Promise.all(cluster.names.map((name) => cluster.kill(name)));
let old;
/** How many transfers were acknowledged before the backup began, and the revision of a key. */
let before;

async function succeeds(run) {
  const { status, stdout, stderr } = await run;
  expect(status, stderr).toBe(0);
  return stdout;
}

async function newAddresses(count) {
  const base = await sandbox.reservePorts();
  return Array.from({ length: count }, (_, index) => `127.0.0.1:${base + index}`);
}

async function expectTheData(client) {
  expect(await client.call("bank.total")).toBe(8_000_000);
  expect(await client.call("bank.balance", { account: "sink" })).toBeGreaterThanOrEqual(before.transfers);
  expect(await client.kv.entry("greeting")).toEqual({ value: "hello", revision: before.revision });
  expect(await client.kv.incr("visits", 1, { idempotencyKey: "first" })).toBe(1);
  expect(await client.kv.get("visits")).toBe(1);
}

beforeAll(async () => {
  old = await sandbox.startCluster({ args: withBank });
  await succeeds(old.run(["client", "add", "app", "--allow", "kv.*,bank.*", "--out", appKey]));
  const client = await old.connect({ key: appKey });
  const { revision } = await client.kv.put("greeting", "hello");
  await client.kv.incr("visits", 1, { idempotencyKey: "first" });
  for (const account of accounts) await client.call("bank.deposit", { account, amount: 1_000_000 });

  let transfers = 0;
  let isOver = false;
  const load = accounts.map(async (from) => {
    for (; !isOver; transfers++) await client.call("bank.transfer", { from, to: "sink", amount: 1 });
  });
  await until(() => transfers > 50);
  await old.kill("r3");
  before = { transfers, revision };
  await succeeds(old.run(["backup", file]));
  isOver = true;
  await Promise.all(load);
  await client.close();
});

test("a backup is private, never overwrites, and is for administrators alone", async () => {
  expect(statSync(file).mode & 0o777).toBe(0o600);
  const again = await old.run(["backup", file]);
  expect(again).toMatchObject({ status: 1, stderr: expect.stringContaining("never overwritten") });
  const denied = await old.run(["backup", join(folder, "other"), "--key", appKey]);
  expect(denied).toMatchObject({ status: 1, stderr: expect.stringContaining("no administrator") });
  expect(readdirSync(folder)).toEqual(["monday.backup"]);
});

test("the runbook's commands print what is shown", async () => {
  const project = new Project(sandbox, {});
  symlinkSync(old.dir, join(project.folder, "cluster"));
  await project.follow(sectionOf("docs/operations.md", "Back up and restore"));
});

test("without a quorum there is no answer, but --stale takes the last signed checkpoint", async () => {
  const client = await old.connect();
  const { position } = await client.call("parsimony.checkpoint");
  await statusWhen(client, ({ replicas }) =>
    replicas.slice(0, 2).every((each) => each.checkpoint >= position),
  );
  await client.close();
  await old.kill("r2");
  const stale = join(sandbox.folder(), "stale.backup");
  const failed = await old.run(["backup", stale, "--timeout", "1"]);
  expect(failed).toMatchObject({ status: 3, stderr: expect.stringContaining("--stale") });
  const taken = JSON.parse(await succeeds(old.run(["backup", stale, "--stale", "--json"])));
  expect(taken.position).toBeGreaterThanOrEqual(position);
  const verify = ["restore", stale, "--verify", "--json", "--cluster", clusterFileOf(old)];
  expect(JSON.parse(await succeeds(sandbox.run(verify)))).toEqual(taken);
  await stopAll(old);
});

test("a damaged backup is refused before anything is written", async () => {
  const [damaged, dir] = ["damaged", "new"].map((name) => join(sandbox.folder(), name));
  writeFileSync(damaged, readFileSync(file).subarray(0, -1));
  const refused = await sandbox.run(["restore", damaged, "--dir", dir]);
  expect(refused).toMatchObject({ status: 1, stdout: "", stderr: expect.stringContaining("ends too early") });
  expect(existsSync(dir)).toBe(false);
});

test("a restored cluster has the data, and keeps it and its members through a replacement and a restart", async () => {
  const addresses = await newAddresses(5);
  const cluster = new Cluster(sandbox, sandbox.folder(), addresses.slice(0, 4), withBank);
  onTestFailed(() => console.error(cluster.names.map((name) => cluster.log(name)).join("\n")));
  const plan = ["--dir", cluster.dir, "--addresses", cluster.addresses.join()];
  const printed = await succeeds(sandbox.run(["restore", file, ...plan, "--cluster", clusterFileOf(old)]));
  const oldId = JSON.parse(readFileSync(clusterFileOf(old))).id;
  expect(printed).toContain(oldId);

  rmSync(join(cluster.folder("r3"), "data"), { recursive: true });
  await cluster.startAll();
  const [admin, app] = [await cluster.connect(), await cluster.connect({ key: appKey })];
  await expectTheData(app);
  await converged(admin, cluster.names);
  expect(cluster.log("r3")).toContain("Fetched the state");
  expect(admin.cluster().id).not.toBe(oldId);
  const oldAdmin = await cluster.connect({ key: join(old.dir, "clients", "admin.key") });
  await expect(oldAdmin.call("parsimony.listClients")).rejects.toMatchObject({ code: "DENIED" });

  await succeeds(
    sandbox.run(["keygen", "--name", "r4", "--address", addresses[4], "--out", cluster.folder("r4")]),
  );
  await cluster.start("r4", [...withBank, "--join", clusterFileOf(cluster)]);
  await succeeds(cluster.run(["member", "replace", "r0", join(cluster.folder("r4"), "member.json")]));
  await cluster.kill("r0");
  cluster.names = ["r4", "r1", "r2", "r3"];
  const { revision } = await app.kv.put("later", true);
  expect(revision).toBeGreaterThan(before.revision);
  const sink = await app.call("bank.balance", { account: "sink" });
  await converged(admin, cluster.names);

  await stopAll(cluster);
  await cluster.startAll();
  await expectTheData(app);
  expect(await app.kv.entry("later")).toEqual({ value: true, revision });
  expect(await app.call("bank.balance", { account: "sink" })).toBe(sink);
  const { view, replicas } = await converged(await cluster.connect(), cluster.names);
  expect([view, replicas.map(({ name }) => name)]).toEqual([1, cluster.names]);

  const second = JSON.parse(
    await succeeds(cluster.run(["backup", join(sandbox.folder(), "second"), "--json"])),
  );
  expect(second).toMatchObject({ cluster: admin.cluster().id, view: 1 });
  await stopAll(cluster);
});

test("parties that keep their own keys each give their replica the backup", async () => {
  const cluster = new Cluster(sandbox, sandbox.folder(), await newAddresses(4), []);
  onTestFailed(() => console.error(cluster.names.map((name) => cluster.log(name)).join("\n")));
  for (const [index, name] of cluster.names.entries()) {
    const address = cluster.addresses[index];
    await succeeds(
      sandbox.run(["keygen", "--name", name, "--address", address, "--out", cluster.folder(name)]),
    );
  }
  const members = cluster.names.map((name) => join(cluster.folder(name), "member.json"));
  await succeeds(sandbox.run(["restore", file, "--dir", cluster.dir, "--members", members.join()]));
  const args = [...withBank, "--join", clusterFileOf(cluster), "--restore", file];
  await cluster.startAll(args);
  const app = await cluster.connect({ key: appKey });
  await expectTheData(app);
  await statusWhen(app, ({ view }) => view === 1);

  await app.kv.put("later", true);
  await cluster.restart("r1", args);
  await converged(app, cluster.names);
  expect(cluster.log("r1").match(/Restored the state/g)).toHaveLength(1);
  expect(cluster.names.filter((name) => cluster.log(name).includes("damaged"))).toEqual([]);
});

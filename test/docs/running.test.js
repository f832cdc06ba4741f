/** Follows docs/running.md from top to bottom, with loopback ports in place of its machines. */
import { renameSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { connect } from "../../dist/index.js";
import { prefixes } from "../../dist/services/keyspace.js";
import { openLmdbStore } from "../../dist/storage/lmdb-store.js";
import { Sandbox, until } from "../support/processes.js";
import { commandsIn, filesOf, sectionOf } from "./markdown.js";
import { Project } from "./project.js";

const sandbox = new Sandbox();
afterAll(() => sandbox.cleanup());

const page = "docs/running.md";
const names = ["r0", "r1", "r2", "r3"];
const replicas = new Map();
let project;
let basePort;
let client;

function section(heading) {
  const onLoopback = (_, host) => `127.0.0.1:${basePort + "abcd".indexOf(host)}`;
  return sectionOf(page, heading).replace(/\b([a-d])\.example:7100/g, onLoopback);
}

async function startReplica(name, command) {
  replicas.set(name, project.start(command));
  await replicas.get(name).printed(/ is ready on /);
}

/** Stops r0, and runs the section's two commands: one that deletes, and one that starts it. */
async function mend(heading, edit = (command) => command) {
  const [remove, start] = commandsIn(section(heading));
  await replicas.get("r0").kill("SIGTERM");
  await project.run(remove);
  await startReplica("r0", edit(start));
}

function statusOnceLevel() {
  return until(async () => {
    const status = await client.status();
    const [{ applied }] = status.replicas;
    return status.replicas.every((other) => other.role === "voter" && other.applied === applied) && status;
  });
}

beforeAll(async () => {
  const files = filesOf("README.md");
  project = new Project(sandbox, { ...files, "changed.ts": files["counter.ts"].replace("+ by", "- by") });
  basePort = await sandbox.reservePorts();
  const [init, start] = commandsIn(section("On several machines"));
  await project.run(init);
  for (const name of names)
    renameSync(join(project.folder, "cluster/replicas", name), join(project.folder, name));
  await Promise.all(names.map((name) => startReplica(name, start.replace("r0", name))));
  client = await connect({ dir: join(project.folder, "cluster") });
  sandbox.onCleanup(() => client.close());
});

test("client keys", () => project.follow(section("Client keys")));

test("status, and its fields", async () => {
  const status = await statusOnceLevel();
  await project.follow(section("Status"));
  for (const field of Object.keys({ ...status, ...status.replicas[0] }))
    expect(section("Status")).toContain(`\`${field}\``);
});

test("a lost disk comes back whole, even under other code", async () => {
  await mend("A lost disk", (command) => command.replace("counter.ts", "changed.ts"));
  expect(replicas.get("r0").stdout).toContain("Starting as a learner");
  const status = await statusOnceLevel();
  expect(new Set(status.replicas.map(({ digest }) => digest)).size).toBe(1);
});

test("a state that differs is repaired, and one that is deleted comes back", async () => {
  await replicas.get("r0").kill("SIGTERM");
  const store = openLmdbStore(join(project.folder, "r0/data/state"));
  const damage = new Map([[`${prefixes.singles}digest`, new Uint8Array(32)]]);
  await new Promise((resolve) => store.apply(damage, store.position, resolve));
  await store.close();
  await startReplica("r0", commandsIn(section("A replica with wrong state"))[1]);
  const [, report] = /logs `(.*?)`/.exec(section("A replica with wrong state"));
  await replicas.get("r0").printed(new RegExp(`${report}.*Fetched the state`, "s"));
  expect(new Set((await statusOnceLevel()).replicas.map(({ digest }) => digest)).size).toBe(1);

  await mend("A replica with wrong state");
  expect((await statusOnceLevel()).faults.map(({ kind }) => kind)).not.toContain("wrong-state");
  expect(replicas.get("r0").stdout).not.toContain("learner");
});

test("no quorum", async () => {
  await Promise.all(["r2", "r3"].map((name) => replicas.get(name).kill()));
  await project.follow(section("No quorum"));
});

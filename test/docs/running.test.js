/** Follows docs/running.md from top to bottom, with loopback ports in place of its machines. */
import { renameSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { connect } from "../../dist/index.js";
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

test("a disk that is lost after the code has changed leaves wrong state, which the old code mends", async () => {
  await mend("A lost disk", (command) => command.replace("counter.ts", "changed.ts"));
  expect(replicas.get("r0").stdout).toContain("Starting as a learner");
  await statusOnceLevel();
  const [, report] = /prints `(.*?)`/.exec(section("A replica with wrong state"));
  expect(await project.run("parsimony status --dir cluster")).toContain(report);

  await mend("A replica with wrong state");
  expect((await statusOnceLevel()).faults).toEqual([]);
  expect(replicas.get("r0").stdout).not.toContain("learner");
});

test("a copy of another replica's state spares executing old calls", async () => {
  const [, start] = commandsIn(section("A replica with wrong state"));
  await Promise.all(["r0", "r1"].map((name) => replicas.get(name).kill("SIGTERM")));
  await project.run("rm -r r0/data/state");
  await project.run("cp -R r1/data/state r0/data/state");
  await Promise.all([
    startReplica("r0", start.replace("counter.ts", "changed.ts")),
    startReplica("r1", start.replace("r0", "r1")),
  ]);
  expect((await statusOnceLevel()).faults).toEqual([]);
});

test("no quorum", async () => {
  await Promise.all(["r2", "r3"].map((name) => replicas.get(name).kill()));
  await project.follow(section("No quorum"));
});

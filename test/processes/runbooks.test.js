/** Follows docs/operations.md from top to bottom, with loopback ports in place of its machines. */
import { renameSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { commandsIn, filesOf, sectionOf } from "../docs/markdown.js";
import { Project } from "../docs/project.js";
import { until } from "../support/processes.js";
import { sandbox } from "./operations.js";

async function reader() {
  const project = new Project(sandbox, { ...filesOf("README.md"), ...filesOf("docs/services.md") });
  const port = await sandbox.reservePorts();
  const onLoopback = (_, host) => `127.0.0.1:${port + "abcdefg".indexOf(host)}`;
  const local = (text) => text.replace(/\b([a-g])\.example:7100/g, onLoopback);
  const section = (heading, page = "operations") => local(sectionOf(`docs/${page}.md`, heading));
  const start = async (command) => {
    const replica = project.start(command);
    await replica.printed(/ is ready on /);
    return replica;
  };
  return { project, local, section, start };
}

test("the runbooks for members, keys and upgrades", async () => {
  const { project, section, start } = await reader();
  const replicas = new Map();
  const [init, startFounder] = commandsIn(section("On several machines", "running"));
  await project.run(init);
  for (const name of ["r0", "r1", "r2", "r3"]) {
    renameSync(join(project.folder, "cluster/replicas", name), join(project.folder, name));
    replicas.set(name, await start(startFounder.replace("r0", name)));
  }
  await project.run(`parsimony call counter.add '{"by":7}' --dir cluster`);

  for (const [heading, name] of [
    ["Add a member", "r4"],
    ["Replace a member", "r5"],
  ]) {
    const [keygen, startJoiner] = commandsIn(section(heading));
    await project.run(keygen);
    replicas.set(name, await start(startJoiner));
    await project.follow(section(heading));
  }
  await replicas.get("r3").kill();
  await project.follow(section("Remove a member"));
  await replicas.get("r4").kill();
  for (const heading of [
    "Move a member",
    "Refresh the keys",
    "Keep cluster.json current",
    "Replace a client's key",
  ])
    await project.follow(section(heading));

  const [restart] = commandsIn(section("Upgrade a service"));
  for (const name of ["r0", "r1", "r2", "r5"]) {
    await replicas.get(name).kill("SIGTERM");
    await start(restart.replace("r0", name));
    await until(
      async () => (await project.run("parsimony status --dir cluster")).match(/ voter /g).length === 4,
    );
  }
  await project.follow(section("Upgrade a service"));
  expect(await project.run("parsimony call counter.total --dir cluster")).toBe('{"$bigint":"7"}\n');
});

test("the runbooks for several parties", async () => {
  const { project, local, section, start } = await reader();
  const [keygen, init, startReplica] = commandsIn(section("Found a cluster of several parties"));
  const names = ["acme", "bolt", "cora", "dyne"];
  for (const name of names)
    await project.run(keygen.replaceAll("acme", name).replace(/127\S+/, local(`${name[0]}.example:7100`)));
  await project.run(init);
  await Promise.all(names.map((name) => start(startReplica.replace("acme", name))));
  await project.follow(section("Approve a change"));
});

import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterEach, expect, test } from "vitest";
import { sectionOf } from "../docs/markdown.js";
import { Project } from "../docs/project.js";
import { Sandbox } from "../support/processes.js";
import { statusWhen, underLoad, withTickets } from "./load.js";

const sandbox = new Sandbox();
afterEach(() => sandbox.cleanup());

async function startWith(culprit, mode) {
  const cluster = await sandbox.initCluster();
  const argsOf = (name) => [...withTickets, ...(name === culprit ? ["--misbehave", mode] : [])];
  await Promise.all(cluster.names.map((name) => cluster.start(name, argsOf(name))));
  expect(cluster.log(culprit)).toContain(`${culprit} MISBEHAVES ON PURPOSE (${mode})`);
  return cluster;
}

const namedUnderLoad = (cluster, replica, kind) =>
  underLoad(
    cluster,
    (load) =>
      statusWhen(load.client, ({ faults }) =>
        faults.some((fault) => fault.replica === replica && fault.kind === kind),
      ),
    { liars: [replica] },
  );

test.each([
  ["wrong-result", "r1", "wrong-result"],
  ["false-complaint", "r2", "false-accusation"],
  ["flood", "r3", "malformed-message"],
])(
  "under %s on %s calls stay right, it is named and not proven, and it stops when told",
  async (mode, culprit, kind) => {
    const cluster = await startWith(culprit, mode);
    const { faults } = await namedUnderLoad(cluster, culprit, kind);
    expect(faults.filter(({ proven }) => proven)).toEqual([]);
    expect(await cluster.run(["proof", "export", culprit, "none.json"])).toMatchObject({
      status: 1,
      stderr: `The cluster holds no proof against ${culprit}. No replica is proven faulty.\n`,
    });
    expect((await cluster.kill(culprit, "SIGTERM")).status).toBe(0);
  },
);

test("an equivocating leader is proven, as the docs show, and its proof is checked with the cluster gone", async () => {
  const cluster = await startWith("r0", "equivocate");
  await underLoad(
    cluster,
    (load) => statusWhen(load.client, ({ faults }) => faults.some(({ proven }) => proven)),
    { liars: ["r0"] },
  );
  const project = new Project(sandbox, {});
  await project.run(`ln -s ${cluster.dir} drill`);
  await project.follow(sectionOf("docs/drills.md", "Proof"));
  const file = join(project.folder, "proof.json");
  expect((await cluster.run(["proof", "export", "r0", file])).stderr).toMatch(/exists already/);
  await Promise.all(cluster.names.map((name) => cluster.kill(name)));

  const text = readFileSync(file, "utf8");
  const verify = (contents) => {
    writeFileSync(file, contents);
    return cluster.run(["proof", "verify", file, "--json"]);
  };
  const { stdout } = await verify(`\ufeff${text.replaceAll("\n", "\r\n")}`);
  expect(JSON.parse(stdout)).toMatchObject({ replica: "r0", kind: "equivocation" });
  expect((await cluster.run(["verify", file])).status).toBe(1);
  expect(await verify(text.replace('"r0"', '"r1"'))).toMatchObject({
    status: 1,
    stdout: "",
    stderr: expect.stringMatching(/is not valid: .*changed, spliced or forged/),
  });
});

test("a mode that does not exist is wrong usage", async () => {
  const { status, stderr } = await sandbox.run(["replica", "r0", "--misbehave", "lie"]);
  expect(status).toBe(2);
  expect(stderr).toContain("mute, slow, equivocate");
});

import { readdirSync } from "node:fs";
import { join } from "node:path";
import { afterAll, expect, onTestFinished, test } from "vitest";
import { root, Sandbox } from "../support/processes.js";

const sandbox = new Sandbox();
afterAll(() => sandbox.cleanup());

function start(...args) {
  const folder = sandbox.folder();
  const soak = sandbox.spawn(process.execPath, [join(root, "test/soak/main.js"), ...args], {
    env: { TMPDIR: folder },
  });
  // Its replicas lead process groups of their own, which only it can end.
  onTestFinished(() => soak.kill("SIGTERM"));
  return { folder, soak };
}

test("kills, freezes, partitions and a misbehaving replica leave a linearizable history", async () => {
  const { folder, soak } = start("--minutes", "0.25", "--seed", "1");
  const { status, stdout, stderr } = await soak.ended;
  expect(status, stderr).toBe(0);
  for (const title of ["Calls", "Kills", "Freezes", "Partitions"])
    expect(stdout).toMatch(new RegExp(`^${title}: +[1-9]`, "m"));
  expect(stdout).toMatch(/ [1-9][\d,]* of them with an unknown outcome/);
  expect(stdout).toMatch(/^Modes of r\d: [\w-]+, [\w-]+/m);
  expect(stdout).toContain("The history is linearizable. With one read made stale, the checker refuses it.");
  expect(readdirSync(folder)).toEqual([]);
});

test("Ctrl-C during a fault ends the run, which leaves no file behind", async () => {
  const { folder, soak } = start("--seed", "2");
  await soak.printed(/killed|froze|parted/, 120_000);
  expect(await soak.killGroup("SIGINT")).toMatchObject({ status: 130, stdout: "" });
  expect(readdirSync(folder)).toEqual([]);
});

import { spawn } from "node:child_process";
import { once } from "node:events";
import { fileURLToPath } from "node:url";
import { expect, onTestFinished, test } from "vitest";
import { lockFolder } from "../../src/storage/folder-lock.js";
import { temporaryFolder } from "./fixtures.js";

const source = fileURLToPath(new URL("../../src/storage/folder-lock.ts", import.meta.url));
const program = `
  const { lockFolder } = require("jiti").createJiti(process.argv[1])(process.argv[1]);
  process.on("message", () => {});
  process.send(lockFolder(process.argv[2]) !== undefined);
`;

/** The process keeps the lock, if it got it, until it is killed. */
async function lockInAnotherProcess(path) {
  const child = spawn(process.execPath, ["-e", program, source, path], {
    stdio: ["ignore", "inherit", "inherit", "ipc"],
  });
  const exited = once(child, "exit");
  const kill = async () => {
    child.kill("SIGKILL");
    await exited;
  };
  onTestFinished(kill);
  const [locked] = await Promise.race([once(child, "message"), exited]);
  return { locked, kill };
}

test("a held lock is refused to this process and to another, until it is released", async () => {
  const path = temporaryFolder();
  const release = lockFolder(path);
  expect(lockFolder(path)).toBeUndefined();
  expect((await lockInAnotherProcess(path)).locked).toBe(false);
  release();

  const releaseAgain = lockFolder(path);
  release();
  expect(lockFolder(path)).toBeUndefined();
  releaseAgain();
});

test("the lock dies with a killed process", async () => {
  const path = temporaryFolder();
  const other = await lockInAnotherProcess(path);
  expect([other.locked, lockFolder(path)]).toEqual([true, undefined]);
  await other.kill();
  const release = lockFolder(path);
  expect(release).toBeTypeOf("function");
  release();
});

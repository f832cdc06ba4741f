import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { afterAll, expect, test, vi } from "vitest";
import { Sandbox, until } from "../support/processes.js";
import { fixture, statusWhen } from "./load.js";

const sandbox = new Sandbox();
afterAll(() => {
  vi.unstubAllEnvs();
  return sandbox.cleanup();
});

test("while clients and strangers hold every connection, replicas reach each other, also after restarts", async () => {
  const cluster = await sandbox.initCluster();
  vi.stubEnv("NODE_OPTIONS", `--import=${pathToFileURL(fixture("few-connections.js"))}`);
  await cluster.startAll();
  const added = await cluster.run([
    "client",
    "add",
    "crowd",
    "--allow",
    "*",
    "--out",
    join(cluster.dir, "crowd.key"),
  ]);
  expect(added.status).toBe(0);
  const client = await cluster.connect({ timeoutMs: 120_000 });
  expect(await client.kv.incr("n")).toBe(1);

  const crowd = sandbox.spawn(process.execPath, [
    fixture("crowd.js"),
    cluster.dir,
    cluster.ports.join(),
    "30",
  ]);
  const isFull = (name) =>
    [/too many client connections/, /too many handshakes/].every((notice) =>
      notice.test(cluster.process(name).stderr),
    );
  await until(() => cluster.names.every(isFull));
  expect(await client.kv.incr("n")).toBe(2);

  // With r3 down, each call needs the links of the one that has come back into the crowd.
  await cluster.kill("r3");
  await cluster.restart("r0");
  await until(() => isFull("r0"));
  expect(await client.kv.incr("n")).toBe(3);
  await cluster.start("r3");
  await cluster.kill("r1");
  const newcomer = await cluster.connect({ timeoutMs: 120_000 });
  expect(await newcomer.kv.incr("n")).toBe(4);
  await statusWhen(newcomer, ({ replicas }) => replicas.filter(({ up }) => up).length === 3);
  expect(crowd.result).toBeUndefined();
});

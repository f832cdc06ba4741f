import { once } from "node:events";
import { existsSync, readFileSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { expectFailure, hintsIn, isRunning, outputOf, replicasIn } from "../cli/fixtures.js";
import { root, Sandbox, until } from "../support/processes.js";

const sandbox = new Sandbox();
afterAll(() => sandbox.cleanup());

const paste = (command) => sandbox.spawn("sh", ["-c", command]);

async function startDev(args, options) {
  const dev = sandbox.start(["dev", ...args], options);
  await dev.printed(/Press Ctrl-C/);
  return dev;
}

describe("a cluster in a folder with an awkward name", () => {
  const cwd = sandbox.folder();
  const name = "Ada's $cluster";
  const dir = join(cwd, name);
  let dev;
  let basePort;

  beforeAll(async () => {
    basePort = await sandbox.reservePorts();
    const service = join(root, "examples/bank/bank.ts");
    dev = await startDev(["--dir", name, "--base-port", `${basePort}`, "--service", service], { cwd });
  });

  test("shows its replicas, and a write and a read that leave nothing behind", async () => {
    const addresses = replicasIn(dev.stdout).map(({ address }) => address);
    expect(addresses).toEqual([0, 1, 2, 3].map((index) => `127.0.0.1:${basePort + index}`));
    expect(dev.stdout).toMatch(/put (\S+) "world".*\n +get \1 .*"world"/);
    expect(await outputOf(sandbox.run(["kv", "list", "--dir", dir]))).toBe("");
  });

  test("prints hints that work in another folder", async () => {
    const outputs = [];
    for (const hint of hintsIn(dev.stdout)) outputs.push(await outputOf(paste(hint).ended));
    expect(outputs).toContain("hello\n");
  });

  test("serves the bank example's client", async () => {
    const client = sandbox.spawn(process.execPath, [join(root, "examples/bank/client.js"), dir]);
    const output = await outputOf(client.ended);
    expect(readFileSync(join(root, "examples/bank/README.md"), "utf8")).toContain(`\`\`\`\n${output}\`\`\``);
  });

  test("turns away a second dev, and options that contradict the cluster", async () => {
    const again = (...args) => sandbox.run(["dev", "--dir", dir, ...args]);
    expectFailure(await again(), 1, /r0 is running already/);
    expectFailure(await again("--replicas", "7"), 2, /has 4 replicas, but --replicas is 7/);
    expectFailure(await again("--base-port", `${basePort + 4}`), 2, /listens on .* but --base-port/);
  });

  test("reports a replica that dies, with a command that restarts it, and carries on", async () => {
    process.kill(replicasIn(dev.stdout)[0].pid, "SIGKILL");
    await dev.printed(/r0 \(pid \d+\) was killed by SIGKILL.*\n.*\n/);
    expect(await outputOf(sandbox.run(["call", "bank.total", "--dir", dir]))).toBe("100\n");

    const restarted = paste(hintsIn(dev.stderr)[0]);
    await restarted.printed(/r0 is ready/);
    await restarted.killGroup("SIGINT");
  });

  test("stops on Ctrl-C, and finds its data again", async () => {
    const { status, stderr } = await dev.killGroup("SIGINT");
    expect(status).toBe(0);
    expect(stderr.match(/To restart it/g)).toHaveLength(1);
    expect(replicasIn(dev.stdout).filter(({ pid }) => isRunning(pid))).toEqual([]);

    dev = await startDev(["--dir", dir, "--base-port", `${basePort}`]);
    expect(await outputOf(sandbox.run(["kv", "get", "greeting", "--dir", dir]))).toBe("hello\n");
  });

  test("takes its replicas along when it is killed", async () => {
    await dev.kill("SIGKILL");
    await until(() => replicasIn(dev.stdout).every(({ pid }) => !isRunning(pid)));
  });
});

test("a port in use is explained, and no cluster is created on it", async () => {
  const cluster = await sandbox.initCluster({ replicas: 2 });
  const occupant = createServer((socket) => socket.destroy()).listen(cluster.ports[1], "127.0.0.1");
  await once(occupant, "listening");
  sandbox.onCleanup(() => occupant.close());

  const message = /r1 cannot listen on .*: the port is in use.*--base-port/;
  expectFailure(await sandbox.run(["dev", "--dir", cluster.dir]), 1, message);
  const dir = join(sandbox.folder(), "new");
  expectFailure(await sandbox.run(["dev", "--dir", dir, "--base-port", `${cluster.ports[0]}`]), 1, message);
  expect(existsSync(dir)).toBe(false);
});

test("a service file that fails to load is reported once, before anything is created", async () => {
  const cwd = sandbox.folder({ "broken.mjs": 'throw new Error("no settings");' });
  const result = await sandbox.run(["dev", "--service", "broken.mjs"], { cwd });
  expectFailure(result, 1, /^Cannot load the service file broken\.mjs: no settings\.\n$/);
  expect(existsSync(join(cwd, ".parsimony"))).toBe(false);
});

import { readFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, expect, test } from "vitest";
import { expectFailure, outputOf } from "../cli/fixtures.js";
import { blocksIn, textOf } from "../docs/markdown.js";
import { converged } from "../processes/load.js";
import { startChildren } from "../runners/children.js";
import { call } from "../runners/fixtures.js";
import { root, Sandbox } from "../support/processes.js";

const sandbox = new Sandbox();
afterAll(() => sandbox.cleanup());

const example = (name) => join(root, "examples/bank", name);
const banks = [example("bank.ts"), example("bank.py")];

test("both banks give the same outcomes and writes, also for bad arguments", async () => {
  const accounts = ["a", "b", "é😀\n", "$a", "", 5, null, undefined, "k".repeat(1025), Uint8Array.of(1)];
  const amounts = [7, 1, 0, -1, 0.5, "1", true, 5n, undefined, 2 ** 53 - 9, 2 ** 53, 1e21];
  const shapes = [undefined, null, 5, "text", [], {}, Uint8Array.of(1)];
  const argumentsToTry = accounts.flatMap((account) =>
    amounts.map((amount) => ({ account, amount, from: "a", to: account })),
  );
  const calls = [...shapes, ...argumentsToTry].flatMap((args) =>
    ["deposit", "transfer", "balance", "total", "withdraw"].map((method) => call(`bank.${method}`, args)),
  );
  const fortune = call("bank.deposit", { account: "rich", amount: 2 ** 53 - 1 });
  calls.push(fortune, fortune, call("bank.transfer", { from: "b", to: "rich", amount: 1 }));
  const manyAccounts = Array.from({ length: 5000 }, (_, index) => ({ account: `${index}`, amount: 3 }));
  calls.push(...manyAccounts.map((args) => call("bank.deposit", args)), call("bank.total"));

  const [typescript, python] = await Promise.all(
    banks.map(async (file) => (await startChildren([file])).bench.run(...calls)),
  );
  expect(python).toEqual(typescript);
  const ends = new Set(python.map(({ outcome }) => outcome.reason ?? outcome.code ?? outcome.type));
  expect([...ends].sort()).toEqual([
    "TOO_LARGE",
    "insufficient-funds",
    "invalid-account",
    "invalid-amount",
    "overflow",
    "result",
  ]);
});

test("two replicas in TypeScript and two in Python make one bank", async () => {
  const cluster = await sandbox.initCluster();
  await Promise.all(cluster.names.map((name, index) => cluster.start(name, ["--service", banks[index % 2]])));
  const output = await outputOf(sandbox.spawn(process.execPath, [example("client.js"), cluster.dir]).ended);
  expect(readFileSync(example("README.md"), "utf8")).toContain(`\`\`\`\n${output}\`\`\``);
  const client = await cluster.connect();
  const { faults } = await converged(client, cluster.names);
  expect(faults.filter(({ kind }) => kind !== "late-result")).toEqual([]);

  // With one TypeScript replica left, every result rests on a Python one.
  await cluster.kill("r0");
  expect(await client.call("bank.transfer", { from: "alice", to: "bob", amount: 5 })).toEqual({
    from: 65,
    to: 35,
  });
  expect(await client.call("bank.total")).toBe(100);
  await converged(client, ["r1", "r2", "r3"]);
});

test("the program in the protocol's page works", async () => {
  const [source] = blocksIn(textOf("docs/service-protocol.md"), "python");
  const { bench } = await startChildren([join(sandbox.folder({ "counter.py": source }), "counter.py")]);
  expect(await bench.answers(call("counter.add", 2), call("counter.add", 3))).toEqual([2, 5]);
});

test.each([
  ["a syntax error", "def broken(:\n", {}, /SyntaxError/],
  ["no python3", "", { PATH: "/absent" }, /it needs python3, which is not on the PATH/],
])("a Python service with %s is refused", async (_, source, env, cause) => {
  const cwd = sandbox.folder({ "service.py": source });
  expectFailure(await sandbox.run(["dev", "--service", "service.py"], { cwd, env }), 1, cause);
});

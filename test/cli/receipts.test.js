import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { root, Sandbox } from "../support/processes.js";
import { expectFailure, jsonOf, outputOf } from "./fixtures.js";

const sandbox = new Sandbox();
const folder = sandbox.folder({ "taken.json": "precious", "empty.json": "" });
const file = (name) => join(folder, name);
let cluster;
let client;
const call = (method, args, name, ...options) =>
  cluster.run(["call", method, JSON.stringify(args), "--receipt", name, ...options]);
const verify = (name, ...options) =>
  sandbox.run(["verify", file(name), "--cluster", join(cluster.dir, "cluster.json"), ...options]);

beforeAll(async () => {
  cluster = await sandbox.startCluster({ args: ["--service", join(root, "examples/bank/bank.ts")] });
  client = await cluster.connect();
  expect(await jsonOf(call("bank.deposit", { account: "a", amount: 5 }, file("deposit.json")))).toBe(5);
});
afterAll(() => sandbox.cleanup());

test("verify prints what a receipt proves, and refuses one that was edited", async () => {
  expect(await jsonOf(verify("deposit.json", "--json"))).toEqual({
    ...{ cluster: expect.any(String), position: expect.any(Number), now: expect.any(Number) },
    ...{ client: "admin", method: "bank.deposit", args: { account: "a", amount: 5 }, result: 5 },
  });
  const text = readFileSync(file("deposit.json"), "utf8");
  writeFileSync(file("edited.json"), text.replace('"result": 5', '"result": 500'));
  const refusal = await verify("edited.json", "--json");
  expectFailure(refusal, 1, /edited\.json is not valid: the signature/);
  expect(refusal.stdout).toBe("");
  expectFailure(await verify("absent.json"), 1, /There is no .*absent\.json/);
});

test("a receipt as Windows saves it is as good", async () => {
  const text = readFileSync(file("deposit.json"), "utf8").replaceAll("\n", "\r\n");
  writeFileSync(file("windows.json"), `\ufeff${text}`, "utf16le");
  expect(await outputOf(verify("windows.json"))).toMatch(/^The receipt is valid\.\n.*^ {2}result +5$/ms);
});

test("a receipt of several MiB goes into an empty file, and its text stays text", async () => {
  const value = `\n  result  1\u009b${"\u0001".repeat(500_000)}`;
  await client.kv.put("large", value);
  await outputOf(call("kv.get", { key: "large" }, file("empty.json"), "--idempotency-key", "a\nb"));
  const lines = (await outputOf(verify("empty.json"))).trimEnd().split("\n");
  expect(lines).toHaveLength(9);
  expect(lines.join("")).not.toMatch(/\p{Cc}/u);
  expect(JSON.parse(lines[8].replace("result", "")) === value).toBe(true);
});

test.each([
  ["taken.json", /never overwritten/],
  ["absent/receipt.json", /no such file or directory/],
  [".", /it is a folder/],
])("the call is not sent if its receipt cannot go to %s", async (name, cause) => {
  const refusal = await call("kv.incr", { key: "unsent" }, file(name));
  expectFailure(refusal, 1, cause);
  expect(refusal.stderr).toContain("The call was not sent.");
  expect(await client.kv.get("unsent")).toBeUndefined();
  expect(readFileSync(file("taken.json"), "utf8")).toBe("precious");
});

test("a refused call leaves no file", async () => {
  const refusal = await call("bank.withdraw", { account: "a", amount: 50 }, file("refused.json"));
  expectFailure(refusal, 1, /insufficient-funds/);
  expect(existsSync(file("refused.json"))).toBe(false);
});

test.runIf(existsSync("/dev/full"))("a full disk loses neither the result nor the receipt", async () => {
  const outcome = await call("kv.incr", { key: "full" }, "/dev/full");
  expectFailure(outcome, 1, /The call took effect, but .*no space/);
  expect(outcome.stdout).toBe("1\n");
  writeFileSync(file("rescued.json"), outcome.stderr.trimEnd().split("\n").at(-1));
  expect((await jsonOf(verify("rescued.json", "--json"))).result).toBe(1);
});

test("parsimony-bft/verify works where native modules are forbidden, unlike the client", async () => {
  const program = (entry) => `
    import { readFileSync } from "node:fs";
    const { verifyReceipt } = await import("${entry}");
    console.log(verifyReceipt(...process.argv.slice(1).map((file) => JSON.parse(readFileSync(file)))).result);`;
  const files = [file("deposit.json"), join(cluster.dir, "cluster.json")];
  const run = (entry) =>
    sandbox.spawn(process.execPath, ["--no-addons", "--input-type=module", "-e", program(entry), ...files], {
      cwd: root,
      env: { NO_COLOR: "1" },
    }).ended;
  expect(await outputOf(run("parsimony-bft/verify"))).toBe("5\n");
  expect((await run("parsimony-bft")).stderr).toMatch(/addon/i);
});

test("receipts go on without a member of the committee, and status shows that it lost its seat", async () => {
  const [, member] = (await client.status({ timeoutMs: 30_000 })).committee;
  await cluster.kill(member, "SIGKILL");
  await outputOf(call("bank.deposit", { account: "a", amount: 1 }, file("later.json")));
  expect((await jsonOf(verify("later.json", "--json"))).result).toBe(6);

  const status = await outputOf(cluster.run(["status", "--timeout", "30"]));
  expect(/^Services are executed by the committee: (r\d, r\d)\.$/m.exec(status)[1]).not.toContain(member);
  expect(status).toMatch(new RegExp(`^${member}: reported fault: late-result \\(.*lost its seat`, "m"));
});

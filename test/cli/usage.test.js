import { readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { afterAll, describe, expect, test } from "vitest";
import { createProgram } from "../../dist/cli/program.js";
import { root, Sandbox } from "../support/processes.js";
import { expectFailure, hintsIn, jsonOf, outputOf } from "./fixtures.js";

const sandbox = new Sandbox();
afterAll(() => sandbox.cleanup());

test("--version prints the package's version", async () => {
  const { version } = JSON.parse(readFileSync(join(root, "package.json"), "utf8"));
  expect(await outputOf(sandbox.run(["--version"]))).toBe(`${version}\n`);
});

test("every command's help has an example, and none suggests npx", async () => {
  const all = (command) => [command, ...command.commands.flatMap(all)];
  for (const command of all(createProgram())) {
    let help = "";
    command.configureOutput({ writeOut: (text) => (help += text) }).outputHelp();
    expect(help, command.name()).toMatch(/^Examples?:\n {2}\S/m);
    expect(help).not.toMatch(/npx/);
  }
  expect(await outputOf(sandbox.run(["kv", "put", "--help"]))).toContain("kv put greeting hello");
});

test.each([
  [[], /Usage/],
  [["stauts"], /unknown command 'stauts'\n\(Did you mean status/],
  [["kv", "get"], /missing required argument 'key'/],
  [["kv", "put", "a"], /value is missing/],
  [["kv", "put", "a", "b", "c"], /too many arguments/],
  [["kv", "put", "a", "{", "--json"], /not valid JSON/],
  [["kv", "incr", "a", "1,5"], /Give a number/],
  [["call", "kv.get", "{key:1}"], /not valid JSON/],
  [["call", "kv.get", "--receipt", ""], /empty/],
  [["verify"], /missing required argument 'file'/],
  [["status", "--timeout", "soon"], /--timeout/],
  [["status", "--dir", ""], /empty/],
  [["status", "--\u001b[2J"], /unknown option '--\\u001b\[2J'/],
  [["init", "--replicas", "0"], /from 1 to 64/],
  [["init", "--base-port", "65535"], /no room/],
  [["init", "--addresses", "localhost"], /port is missing/],
  [["init", "--addresses", "localhost:1,localhost:1"], /share the address/],
  [["init", "--addresses", "localhost:1", "--replicas", "4"], /--addresses lists 1/],
  [["init", "--addresses", "localhost:1", "--base-port", "9000"], /cannot be used with/],
  [["replica", "r0", "--peer", "r1"], /NAME=HOST:PORT/],
  [["client", "add", "a", "--allow", "parsimony.*", "--out", "a.key"], /never grants administration/],
  [["client", "replace", "a"], /--public .* or --out/],
  [["init", "--approvals", "2"], /needs as many administrators/],
  [["init", "--domains", "a,b"], /lists 2, for 4 replicas/],
  [["init", "--members", "a.json", "--replicas", "4"], /cannot be used with/],
  [["keygen", "--name", "r4", "--out", "r4"], /--name and --address/],
  [["keygen", "--name", "r".repeat(64), "--address", "localhost:1", "--out", "r4"], /takes up to 58/],
  [["member", "remove", "r 0"], /letters, digits/],
  [["member", "move", "r0", "localhost"], /port is missing/],
  [["service", "activate", "bank", "v2"], /whole number/],
  [["approve", "first"], /whole number/],
])("%j is wrong usage", async (args, message) => {
  const result = await sandbox.run(args);
  expectFailure(result, 2, message);
  expect(result.stdout).toBe("");
});

test("without a cluster, a command says where it looked and how to start one", async () => {
  const cwd = sandbox.folder();
  const result = await sandbox.run(["kv", "get", "a"], { cwd });
  expectFailure(result, 1, `There is no cluster in ${join(cwd, ".parsimony")}`);
  expect(hintsIn(result.stderr)).toHaveLength(1);
});

describe("init", () => {
  test("writes four replicas to ./.parsimony, keeps secrets private, and never overwrites", async () => {
    const cwd = sandbox.folder();
    expect(hintsIn(await outputOf(sandbox.run(["init"], { cwd })))).toHaveLength(5);
    const file = (path) => join(cwd, ".parsimony", path);
    const written = readFileSync(file("cluster.json"), "utf8");
    const ports = JSON.parse(written).members.map(({ address }) => address.replace("127.0.0.1:", ""));
    expect(ports).toEqual(["7100", "7101", "7102", "7103"]);
    for (const secret of ["clients/admin.key", "replicas/r3/replica.key"]) {
      expect(statSync(file(secret)).mode & 0o777).toBe(0o600);
    }

    expectFailure(await sandbox.run(["init"], { cwd }), 1, /never overwritten/);
    expect(readFileSync(file("cluster.json"), "utf8")).toBe(written);
  });

  test("takes addresses, a setting, and the folder from the environment", async () => {
    const dir = sandbox.folder();
    const args = [
      "init",
      "--addresses",
      "localhost:9000, [::1]:9001",
      "--idempotency-hours",
      "0.5",
      "--json",
    ];
    const { replicas } = await jsonOf(sandbox.run(args, { env: { PARSIMONY_DIR: dir } }));
    expect(replicas.map(({ address }) => address)).toEqual(["localhost:9000", "[::1]:9001"]);
    expect(JSON.parse(readFileSync(join(dir, "cluster.json"), "utf8")).settings.idempotencyHours).toBe(0.5);
  });
});

import { spawnSync } from "node:child_process";
import { cpSync, mkdirSync, mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { afterAll, expect, test } from "vitest";

const root = fileURLToPath(new URL("../..", import.meta.url));
const project = mkdtempSync(join(tmpdir(), "parsimony-types-"));
afterAll(() => rmSync(project, { recursive: true, force: true }));

function tsc(...args) {
  const compiler = join(root, "node_modules/typescript/bin/tsc");
  const { status, stdout, stderr } = spawnSync(process.execPath, [compiler, ...args], { encoding: "utf8" });
  return { status, output: stdout + stderr };
}

/** Installed as a user has it: a declaration may then name only what the package exports. */
function install() {
  const modules = join(project, "node_modules");
  const installed = join(modules, "parsimony-bft");
  mkdirSync(installed, { recursive: true });
  cpSync(join(root, "package.json"), join(installed, "package.json"));
  tsc("-p", root, "--emitDeclarationOnly", "--noCheck", "--outDir", join(installed, "dist"));
  for (const name of ["zod", "valibot", "@standard-schema", "@types"]) {
    symlinkSync(join(root, "node_modules", name), join(modules, name), "junction");
  }
}

test("a user's services and calls are typed both ways, and their declarations can be emitted", () => {
  install();
  cpSync(fileURLToPath(new URL("fixture", import.meta.url)), join(project, "src"), { recursive: true });
  cpSync(join(root, "tsconfig.json"), join(project, "tsconfig.json"));
  writeFileSync(join(project, "package.json"), JSON.stringify({ type: "module" }));

  expect(tsc("-p", project)).toEqual({ status: 0, output: "" });
  const declaration = readFileSync(join(project, "dist/bank.d.ts"), "utf8");
  expect(declaration).toContain("withdraw");
  expect(declaration).not.toMatch(/\bany\b|node_modules/);
});

/** Builds each mutant in a temporary folder, and has the simulator catch it. Arguments pick mutants by part of their name. */
import { spawn } from "node:child_process";
import { once } from "node:events";
import { cpSync, mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { binOf, root } from "../../scripts/ensure.js";
import { mutants } from "./mutants.js";

const mostSeeds = Number(process.env.MUTANT_SEEDS ?? 2000);
const words = process.argv.slice(2);
const chosen = mutants.filter(({ name }) => words.length === 0 || words.some((word) => name.includes(word)));
if (chosen.length === 0) {
  console.error(`No mutant has such a name. They are:\n${mutants.map(({ name }) => `  ${name}`).join("\n")}`);
  process.exit(2);
}

const folder = mkdtempSync(join(tmpdir(), "parsimony-mutants-"));
let child;
process.on("exit", () => {
  child?.kill();
  rmSync(folder, { recursive: true, force: true });
});
for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => process.exit(1));
for (const name of ["src", "package.json", "tsconfig.json"])
  cpSync(join(root, name), join(folder, name), { recursive: true });
symlinkSync(join(root, "node_modules"), join(folder, "node_modules"), "junction");

async function node(cwd, ...args) {
  child = spawn(process.execPath, args, { cwd, stdio: ["ignore", "pipe", "pipe"] });
  const [stdout, stderr, [status]] = await Promise.all([
    text(child.stdout),
    text(child.stderr),
    once(child, "exit"),
  ]);
  return { status, output: stdout + stderr };
}

/** Returns how the simulator caught it, or throws. */
async function hunt({ file, from, to, kind }) {
  const source = readFileSync(join(root, "src", file), "utf8");
  if (source.split(from).length !== 2) throw new Error(`its line does not stand once in ${file}`);
  writeFileSync(join(folder, "src", file), source.split(from).join(to));
  const build = await node(folder, binOf("typescript", "tsc"), "--noCheck", "--declaration", "false");
  writeFileSync(join(folder, "src", file), source);
  if (build.status !== 0) throw new Error(`it does not build: ${build.output}`);

  const { output } = await node(folder, "dist/cli/main.js", "sim", "--kind", kind, "--runs", `${mostSeeds}`);
  const [, seed, finding] = /Seed (\d+) failed: (.*)/.exec(output) ?? [];
  if (seed === undefined) throw new Error(`it survived ${mostSeeds} seeds of the kind ${kind}`);
  const control = await node(root, "dist/cli/main.js", "sim", "--seed", seed);
  if (control.status !== 0) throw new Error(`seed ${seed} fails without it too`);
  return `seed ${seed}: ${finding}`;
}

let caught = 0;
for (const mutant of chosen) {
  try {
    console.log(`caught  ${mutant.name}\n        ${await hunt(mutant)}`);
    caught += 1;
  } catch (error) {
    console.log(`MISSED  ${mutant.name}\n        ${error.message}`);
  }
}
console.log(`The simulator caught ${caught} of ${chosen.length} mutants.`);
process.exitCode = caught === chosen.length ? 0 : 1;

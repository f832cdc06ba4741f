/** Searches a model of models/ with SPIN, in a folder of the sandbox. docs/models.md has the same commands. */
import { cpSync } from "node:fs";
import { join } from "node:path";
import { root } from "./processes.js";

const memoryMiB = 500;

const numberIn = (text, pattern) => Number(pattern.exec(text)?.[1]);

/**
 * `defines` go to the model. Optimizing the verifier takes longer than most flaws take to find.
 *
 * `error` is the promise that was broken, "cycle", or whatever else SPIN found. A search is `complete` if nothing
 * cut it short. `reached` has the witnesses that it came across, and `story` tells the counterexample.
 */
export async function search(sandbox, model, { defines = {}, optimize = false, depth = 1000, memory } = {}) {
  const cwd = sandbox.folder();
  cpSync(join(root, "models"), cwd, { recursive: true });
  const run = async (program, ...args) => {
    const { status, stdout, stderr } = await sandbox.spawn(program, args, { cwd }).ended;
    if (stderr.includes("ENOENT"))
      throw new Error(`The models need ${program}. On Debian: apt-get install spin gcc libc6-dev`);
    if (status !== 0) throw new Error(`${program} ${args.join(" ")} failed:\n${stdout}${stderr}`);
    return stdout;
  };

  const source = Object.entries(defines).map(([name, value]) => `-D${name}=${value}`);
  await run("spin", ...source, "-a", `${model}.pml`);
  const build = ["-DNOSTUTTER", "-DNOREDUCE", "-DNOFAIR", `-DMEMLIM=${memory ?? memoryMiB}`];
  await run("gcc", optimize ? "-O1" : "-O0", "-w", ...build, "-o", "pan", "pan.c");
  const output = await run("./pan", "-a", `-m${depth}`, "-w21");

  const found = /^pan:1: (.*?)(?: \(at depth \d+\))?$/m.exec(output)?.[1];
  const error = found?.replace("assertion violated ", "").replace("acceptance cycle", "cycle");
  return {
    output,
    error,
    complete:
      numberIn(output, /errors: (\d+)/) === 0 &&
      !/Search not completed|max search depth too small|out of memory|MEMLIM/.test(output),
    states: numberIn(output, /([\d.e+]+) states, stored/),
    reached: new Set([...output.matchAll(/^reached: (.*)$/gm)].map((match) => match[1])),
    story: error && (await run("./pan", "-S")),
  };
}

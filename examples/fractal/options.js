import { accessSync, constants, statSync } from "node:fs";
import { dirname, resolve } from "node:path";
import { parseArgs } from "node:util";

export const help = `Render the Mandelbrot set through a temporary cluster, and show the CPU that each replica spent.

Options:
  --size WIDTHxHEIGHT   in pixels, each up to 8192 (default: 1200x900)
  --out FILE            the PNG to write (default: fractal.png)
  --replicas COUNT      from 1 to 16; 3t+1 replicas tolerate t faulty ones (default: 4)
  --execution MODE      who computes: a "committee" of t+1 replicas, or "all" (default: committee)
  --liar                start one member of the committee with a service that returns wrong pixels
  --help

Example:
  npm run fractal -- --liar --out fractal.png`;

/**
 * Undefined if help is wanted. Throws on wrong usage.
 *
 * @param {string[]} args
 */
export function parseOptions(args) {
  const { values } = parseArgs({
    args,
    options: {
      size: { type: "string" },
      out: { type: "string" },
      replicas: { type: "string" },
      execution: { type: "string" },
      liar: { type: "boolean" },
      help: { type: "boolean", short: "h" },
    },
  });
  if (values.help) return undefined;
  const { size = "1200x900", out = "fractal.png", replicas = "4", execution = "committee", liar } = values;

  const [, width = "", height = ""] = /^(\d+)[x×](\d+)$/i.exec(size) ?? [];
  if (!isWhole(width, 8192) || !isWhole(height, 8192)) {
    throw new Error("--size must be WIDTHxHEIGHT, each from 1 to 8192, such as 1200x900.");
  }
  if (!isWhole(replicas, 16)) throw new Error("--replicas must be a whole number from 1 to 16.");
  if (!["committee", "all"].includes(execution)) throw new Error("--execution must be committee or all.");
  if (liar && Number(replicas) < 4)
    throw new Error("--liar needs at least 4 replicas: fewer tolerate no fault.");

  // npm runs its scripts in the package's folder, and passes on the one in which it was called.
  const folder = process.env.npm_lifecycle_event === "fractal" ? process.env.INIT_CWD : undefined;
  const file = resolve(folder ?? ".", out);
  if (!isWritable(file))
    throw new Error(`Cannot write ${file}. --out must name a file in a writable folder.`);
  return { width: Number(width), height: Number(height), file, replicas: Number(replicas), execution, liar };
}

/** @type {(text: string, most: number) => boolean} */
function isWhole(text, most) {
  return /^\d+$/.test(text) && Number(text) >= 1 && Number(text) <= most;
}

/** @param {string} file */
function isWritable(file) {
  try {
    const existing = statSync(file, { throwIfNoEntry: false });
    accessSync(existing ? file : dirname(file), constants.W_OK);
    return existing ? !existing.isDirectory() : statSync(dirname(file)).isDirectory();
  } catch {
    return false;
  }
}

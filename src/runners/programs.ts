/** Which programs run the files that were given with `--service`. */
import { accessSync, constants, statSync } from "node:fs";
import { basename, extname, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { messageOf, type ParsimonyError } from "../errors.js";
import { MiB } from "../limits.js";
import { invalid } from "../services/arguments.js";

export type Language = "javascript" | "python" | "executable";

export interface Program {
  readonly language: Language;
  /** Its files as the user gave them, for errors. */
  readonly source: string;
  /** Short, for the log. */
  readonly label: string;
  readonly command: string;
  readonly args: readonly string[];
  readonly folder: string;
}

const javascriptExtensions = [".ts", ".mts", ".js", ".mjs"];
/** The compiler's thread is bound by the same flag, and needs this much. */
const leastHeapMiB = 64;
/** Of the memory limit, for the state that our program caches. */
const cacheShare = 1 / 8;

/** One for all the JavaScript, and one for each other file. */
export function programsFor(files: readonly string[], memoryMiB: number): Program[] {
  const programs: Program[] = [];
  const scripts: string[] = [];
  for (const file of files) {
    const language = languageOf(file);
    if (language === "javascript") scripts.push(file);
    // -B leaves no __pycache__ in the user's folder.
    else if (language === "python")
      programs.push(program(language, [file], "python3", ["-B", resolve(file)]));
    else programs.push(program(language, [file], resolve(file), []));
  }
  if (scripts.length === 0) return programs;
  const main = fileURLToPath(new URL("./javascript/main.js", import.meta.url));
  const args = [...heapFlags(memoryMiB), main, String(memoryMiB * MiB * cacheShare), ...scripts];
  return [program("javascript", scripts, process.execPath, args), ...programs];
}

function program(
  language: Language,
  files: readonly string[],
  command: string,
  args: readonly string[],
): Program {
  const label = basename(files[0] ?? "") + (files.length > 1 ? ` (and ${files.length - 1} more)` : "");
  return { language, source: files.join(", "), label, command, args, folder: process.cwd() };
}

function heapFlags(memoryMiB: number): string[] {
  // Young objects take three semi-spaces, which count as resident however little of them is alive.
  const semiSpaceMiB = Math.ceil(Math.min(16, memoryMiB / 32));
  return [
    `--max-old-space-size=${Math.ceil(Math.max(leastHeapMiB, memoryMiB))}`,
    `--max-semi-space-size=${semiSpaceMiB}`,
  ];
}

/** Throws if the file cannot be a service. */
export function languageOf(file: string): Language {
  let isFolder: boolean;
  try {
    isFolder = statSync(file).isDirectory();
  } catch (error) {
    throw cannotLoad(resolve(file), messageOf(error).replace(/^E[A-Z]+: ([^,]+),.*$/s, "$1"));
  }
  if (isFolder) throw cannotLoad(file, "it is a folder");
  const extension = extname(file);
  if (javascriptExtensions.includes(extension)) return "javascript";
  if (extension.toLowerCase() === ".py") return "python";
  // Neither Node.js nor the compiler would know such a file.
  if (javascriptExtensions.includes(extension.toLowerCase()))
    throw cannotLoad(file, `its name must end in ${extension.toLowerCase()}, in lower case`);
  try {
    accessSync(file, constants.X_OK);
  } catch {
    throw cannotLoad(file, "its name must end in .ts, .js, .mjs or .py, or it must be executable");
  }
  return "executable";
}

export function cannotLoad(file: string, cause: string): ParsimonyError {
  const line = cause.trim().replace(/\s*\n\s*/g, " ");
  return invalid(`Cannot load the service file ${file}: ${line.replace(/\.$/, "")}.`);
}

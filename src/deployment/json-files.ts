import {
  closeSync,
  existsSync,
  fsyncSync,
  mkdirSync,
  openSync,
  readSync,
  renameSync,
  rmSync,
  writeFileSync,
} from "node:fs";
import { constants } from "node:os";
import { dirname } from "node:path";
import { parseJson } from "../codec/json.js";
import { messageOf, ParsimonyError } from "../errors.js";
import { KiB, limits, MiB } from "../limits.js";

/** Reads a file as editors and shells save it: in UTF-8 or UTF-16, with any line ends. */
export function readJsonFile(
  path: string,
  adviceIfMissing: string,
  secrecy: "secret" | "public",
  largestBytes: number = limits.keyFileBytes,
): unknown {
  let bytes: Buffer;
  try {
    bytes = readAtMost(path, largestBytes);
  } catch (error) {
    const missing = codeOf(error) === "ENOENT" || codeOf(error) === "ENOTDIR";
    throw new ParsimonyError(
      "INVALID",
      missing ? `There is no ${path}. ${adviceIfMissing}` : `Cannot read ${path}: ${causeOf(error)}.`,
    );
  }
  const encoding = { fffe: "utf-16le", feff: "utf-16be" }[bytes.toString("hex", 0, 2)] ?? "utf-8";
  try {
    return parseJson(new TextDecoder(encoding).decode(bytes), path);
  } catch (error) {
    // The parser's message quotes the text around the mistake.
    const problem = secrecy === "secret" ? `${path} is not valid JSON.` : messageOf(error);
    throw new ParsimonyError("INVALID", `${problem} It is damaged: restore it from a good copy.`);
  }
}

/** A pipe has no size to ask for, and may never end. */
function readAtMost(path: string, largestBytes: number): Buffer {
  const descriptor = openSync(path, "r");
  try {
    const scratch = Buffer.allocUnsafe(64 * KiB);
    const chunks: Buffer[] = [];
    for (let total = 0; total <= largestBytes; ) {
      const length = readSync(descriptor, scratch);
      if (length === 0) return Buffer.concat(chunks);
      chunks.push(Buffer.from(scratch.subarray(0, length)));
      total += length;
    }
    throw new Error(`it is larger than the limit of ${largestBytes / MiB} MiB`);
  } finally {
    closeSync(descriptor);
  }
}

/** Durably writes a new file. Never replaces one. */
export function writeJsonFile(path: string, json: unknown, secrecy: "secret" | "public"): void {
  try {
    writeNew(path, json, secrecy);
    syncFolder(dirname(path));
  } catch (error) {
    const cause = codeOf(error) === "EEXIST" ? "it exists already, and is never overwritten" : causeOf(error);
    throw new ParsimonyError("INVALID", `Cannot write ${path}: ${cause}${adviceOn(error) || "."}`);
  }
}

/** Durably, and whole or not at all. */
export function replaceJsonFile(path: string, json: unknown, secrecy: "secret" | "public"): void {
  const draft = `${path}.${process.pid}.draft`;
  try {
    rmSync(draft, { force: true });
    writeNew(draft, json, secrecy);
    renameSync(draft, path);
    syncFolder(dirname(path));
  } catch (error) {
    if (existsSync(draft)) rmSync(draft);
    throw new ParsimonyError("INVALID", `Cannot write ${path}: ${causeOf(error)}${adviceOn(error) || "."}`);
  }
}

function writeNew(path: string, json: unknown, secrecy: "secret" | "public"): void {
  if (!existsSync(dirname(path))) mkdirSync(dirname(path), { recursive: true });
  const mode = secrecy === "secret" ? 0o600 : 0o644;
  writeFileSync(path, `${JSON.stringify(json, undefined, 2)}\n`, { flag: "wx", mode, flush: true });
}

export function syncFolder(path: string): void {
  if (process.platform === "win32") return;
  const descriptor = openSync(path, "r");
  try {
    fsyncSync(descriptor);
  } finally {
    closeSync(descriptor);
  }
}

function codeOf(error: unknown): unknown {
  return error instanceof Error && "code" in error ? error.code : undefined;
}

/** A sentence to follow the cause, if the disk is full or failing. */
export function adviceOn(error: unknown): string {
  const { ENOSPC, EDQUOT, EFBIG, EIO } = constants.errno;
  const isOfDisk = Object.entries({ ENOSPC, EDQUOT, EFBIG, EIO })
    .flat()
    .some((code) => code === codeOf(error));
  return isOfDisk ? ". Free some space or repair the disk, then try again." : "";
}

/** "permission denied", out of "EACCES: permission denied, open 'x'". */
export function causeOf(error: unknown): string {
  if (codeOf(error) === "EISDIR") return "it is a folder";
  return messageOf(error).replace(/^E[A-Z]+: ([^,]+),.*$/s, "$1");
}

import { createReadStream } from "node:fs";
import { Option } from "commander";
import { causeOf } from "../deployment/json-files.js";
import { limits, MiB } from "../limits.js";
import { Failure } from "./exit.js";
import { path } from "./options.js";

/** JSON's escapes and indentation make a value's text several times longer than the value. */
const largestInputBytes = 16 * limits.valueBytes;

/** Systems limit an argument to much less than the largest value. */
export function fileOption(what: string): Option {
  return new Option("--file <file>", `read ${what} from a file, or with - from standard input`).argParser(
    path,
  );
}

/** The text that was given as an argument or with --file, if any. */
export async function inputText(
  argument: string | undefined,
  file: string | undefined,
): Promise<string | undefined> {
  if (file === undefined) return argument;
  if (argument !== undefined) throw new Failure("usage", "Give either an argument or --file, not both.");
  const name = file === "-" ? "standard input" : file;
  const bytes = await readBounded(file === "-" ? process.stdin : createReadStream(file), name);
  // Windows PowerShell redirects into UTF-16.
  const encoding = { fffe: "utf-16le", feff: "utf-16be" }[bytes.toString("hex", 0, 2)] ?? "utf-8";
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    throw new Failure("refused", `${name} is not UTF-8 text. Give bytes as JSON: {"$bytes":"BASE64"}.`);
  }
}

async function readBounded(source: AsyncIterable<Buffer>, name: string): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let size = 0;
  try {
    for await (const chunk of source) {
      chunks.push(chunk);
      size += chunk.length;
      if (size > largestInputBytes) break;
    }
  } catch (error) {
    throw new Failure("refused", `Cannot read ${name}: ${causeOf(error)}.`);
  }
  if (size <= largestInputBytes) return Buffer.concat(chunks);
  throw new Failure(
    "refused",
    `TOO_LARGE: ${name}: larger than the limit of ${limits.valueBytes / MiB} MiB.`,
  );
}

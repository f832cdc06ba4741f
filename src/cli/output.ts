/** Results go to standard output, and all else to standard error. No line can forge another. */
import { stringifyValue } from "../codec/json.js";
import { printable } from "./printable.js";

export function print(...lines: readonly string[]): void {
  process.stdout.write(joined(lines));
}

export function note(...lines: readonly string[]): void {
  process.stderr.write(joined(lines));
}

/** On one line for programs, and indented for people. */
export function printJson(value: unknown): void {
  const text = stringifyValue(value, process.stdout.isTTY ? 2 : undefined);
  process.stdout.write(joined(text.split("\n")));
}

/** For long results: waits for a slow reader. The caller has made the text printable. */
export async function stream(text: string): Promise<void> {
  if (!process.stdout.write(text)) await new Promise((resolve) => process.stdout.once("drain", resolve));
}

function joined(lines: readonly string[]): string {
  return lines.map((line) => `${printable(line)}\n`).join("");
}

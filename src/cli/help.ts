import { invocation } from "./hints.js";

/** The end of a command's help. Each line is what follows the program's name. */
export function examples(...lines: readonly string[]): () => string {
  const title = lines.length === 1 ? "Example:" : "Examples:";
  return () => ["", title, ...lines.map((line) => `  ${invocation()} ${line}`)].join("\n");
}

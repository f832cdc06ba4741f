import { print, printJson } from "../output.js";

/** What a command has done, for programs and for people. */
export interface Outcome {
  readonly json: object;
  readonly lines: readonly string[];
}

export function show({ json, lines }: Outcome, options: { readonly json?: boolean }): void {
  if (options.json) printJson(json);
  else print(...lines);
}

/** Options and parsers that several commands share. */
import { InvalidArgumentError, Option } from "commander";
import { isName, nameRule } from "../membership/names.js";

export function directoryOption(): Option {
  const description = "the cluster's folder (default: $PARSIMONY_DIR, then ./.parsimony)";
  return new Option("--dir <folder>", description).argParser(path);
}

export function serviceOption(): Option {
  const description = "a service: a .ts, .js or .mjs module, a .py file or an executable (repeatable)";
  return new Option("--service <file>", description).argParser(repeatable(path));
}

/** An empty path is nearly always a shell variable that was not set. */
export function path(text: string): string {
  if (text === "") throw new InvalidArgumentError("It is empty.");
  return text;
}

export function validName(text: string): string {
  if (isName(text)) return text;
  throw new InvalidArgumentError(`Use ${nameRule}.`);
}

export function wholeNumber(least: number, most: number): (text: string) => number {
  return (text) => {
    if (/^\d+$/.test(text) && Number(text) >= least && Number(text) <= most) return Number(text);
    throw new InvalidArgumentError(`Give a whole number from ${least} to ${most}.`);
  };
}

export function positiveNumber(text: string): number {
  if (/^\d*\.?\d+$/.test(text) && Number(text) > 0 && Number(text) <= 1_000_000) return Number(text);
  throw new InvalidArgumentError("Give a number above 0 and up to 1000000, such as 5 or 0.5.");
}

export function repeatable<T>(parse: (text: string) => T): (text: string, earlier?: T[]) => T[] {
  return (text, earlier = []) => [...earlier, parse(text)];
}

/** Takes `a,b`, and adds to the items of an earlier use of the option. */
export function commaSeparated<T>(parse: (text: string) => T): (text: string, earlier?: T[]) => T[] {
  return (text, earlier = []) => [...earlier, ...text.split(",").map((item) => parse(item.trim()))];
}

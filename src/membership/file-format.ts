import * as v from "valibot";
import { describePath, isPlainObject } from "../codec/value.js";
import { ParsimonyError } from "../errors.js";
import { isName, nameRule } from "./names.js";

/** The version of cluster.json and of key files. */
export const fileVersion = 1;

export const hexDigits = (digits: number): v.GenericSchema<unknown, string> =>
  v.pipe(
    v.string("must be a string"),
    v.regex(new RegExp(`^[0-9a-f]{${digits}}$`), `must be ${digits} hex digits`),
  );
export const hexKey = hexDigits(64);
export const nameField = v.custom<string>(isName, `must be a name (${nameRule})`);

export const count = v.custom<number>(
  (value) => typeof value === "number" && Number.isSafeInteger(value) && value >= 0,
  "must be a whole number, 0 or more",
);

/** No signature covers a field that we do not know, and a reader might take it for proven. */
export const strictRecord = <Entries extends v.ObjectEntries>(entries: Entries) =>
  v.pipe(
    v.custom<object>(isPlainObject, "must be an object"),
    v.strictObject(entries, ({ expected }) => (expected === "never" ? "is an unknown field" : "is missing")),
  );

export const listOf = <Item extends v.GenericSchema>(item: Item, most: number) =>
  v.pipe(
    v.custom<unknown[]>(
      (value) => Array.isArray(value) && value.length <= most,
      `must be a list of up to ${most}`,
    ),
    v.array(item),
  );

/** Checks the parsed contents of a versioned JSON file. Messages never repeat a value: it may be secret. */
export function checkFile<T>(
  schema: v.GenericSchema<unknown, T>,
  json: unknown,
  source: string,
  kind: string,
): T {
  if (isPlainObject(json) && typeof json.version === "number" && json.version > fileVersion) {
    const problem = `has format version ${json.version}, and this Parsimony reads up to ${fileVersion}`;
    throw new ParsimonyError("INVALID", `${source} ${problem}. Upgrade parsimony-bft.`);
  }
  const result = v.safeParse(schema, json, {
    abortEarly: true,
    message: (issue) => (issue.input === undefined ? "is missing" : `must be ${issue.expected}`),
  });
  if (result.success) return result.output;
  const [issue] = result.issues;
  const path = describePath(
    "",
    issue.path?.map(({ key }) => (typeof key === "number" ? key : String(key))) ?? [],
  );
  throw damagedFile(source, kind, `${path.slice(1) || "its content"} ${issue.message}`);
}

export function damagedFile(source: string, kind: string, problem: string): ParsimonyError {
  return new ParsimonyError(
    "INVALID",
    `${source} is damaged, or is no ${kind}: ${problem}. Restore it from a good copy.`,
  );
}

/** For a file that is well formed, and does not prove what it says. */
export function refuserOf(source: string): (problem: string) => never {
  return (problem) => {
    throw new ParsimonyError("INVALID", `${source} is not valid: ${problem}.`);
  };
}

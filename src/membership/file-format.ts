import * as v from "valibot";
import { describePath, isPlainObject } from "../codec/value.js";
import { ParsimonyError } from "../errors.js";
import { isName, nameRule } from "./names.js";

/** The version of cluster.json and of key files. */
export const fileVersion = 1;

export const hexKey = v.pipe(
  v.string("must be a string"),
  v.regex(/^[0-9a-f]{64}$/, "must be 64 hex digits"),
);
export const nameField = v.custom<string>(isName, `must be a name (${nameRule})`);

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

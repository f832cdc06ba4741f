/** Values as JSON: `{"$bytes":"BASE64"}`, `{"$bigint":"5"}`, and a second `$` on users' own `$` names. */
import { messageOf, ParsimonyError, quote } from "../errors.js";
import { fromByteString, toByteString } from "./bytes.js";
import { describePath, isPlainObject, setProperty, tooDeep, type Value, wrappedBounds } from "./value.js";

/** JSON text of a value. A missing value prints as `null`. */
export function stringifyValue(value: unknown, indent?: number): string {
  return JSON.stringify(toJson(value) ?? null, undefined, indent);
}

/** Throws INVALID or TOO_LARGE, naming `what` and the path to the cause. */
export function parseValue(text: string, what: string): Value {
  return fromJson(parseJson(text, what), what, []);
}

/** Plain JSON as editors save it, with or without a byte order mark. */
export function parseJson(text: string, what: string): unknown {
  try {
    return JSON.parse(text.replace(/^\ufeff/, ""));
  } catch (error) {
    const cause = messageOf(error).replace(/\p{Cc}+/gu, " ");
    throw new ParsimonyError("INVALID", `${what} is not valid JSON: ${cause}.`);
  }
}

export function toJson(value: unknown): unknown {
  if (typeof value === "bigint") return { $bigint: value.toString() };
  if (value instanceof Uint8Array) return { $bytes: btoa(toByteString(value)) };
  if (Array.isArray(value)) return value.map(toJson);
  if (!isPlainObject(value)) return value;
  return Object.fromEntries(
    Object.entries(value).map(([key, item]) => [key.startsWith("$") ? `$${key}` : key, toJson(item)]),
  );
}

export function fromJson(json: unknown, what: string, path: readonly PropertyKey[] = []): Value {
  if (typeof json === "string" || typeof json === "number" || typeof json === "boolean") return json;
  if (path.length > wrappedBounds.depth) throw tooDeep(what);
  if (Array.isArray(json)) return json.map((item, index) => fromJson(item, what, [...path, index]));
  if (!isPlainObject(json)) return null;

  const refuse = (problem: string): never => {
    throw new ParsimonyError("INVALID", `${describePath(what, path)}: ${problem}.`);
  };
  const keys = Object.keys(json);
  if (keys.length === 1 && keys[0] === "$bytes") {
    return fromBase64(json.$bytes) ?? refuse("$bytes must be a string in base64");
  }
  if (keys.length === 1 && keys[0] === "$bigint") {
    const digits = json.$bigint;
    if (typeof digits === "string" && /^-?\d+$/.test(digits)) return BigInt(digits);
    return refuse('$bigint must be a string of digits, such as "5"');
  }
  const object: Record<string, Value> = {};
  for (const key of keys) {
    if (/^\$(?!\$)/.test(key)) refuse(`write the property ${quote(key)} as ${quote(`$${key}`)}`);
    setProperty(object, key.replace(/^\$/, ""), fromJson(json[key], what, [...path, key]));
  }
  return object;
}

function fromBase64(text: unknown): Uint8Array | undefined {
  try {
    return typeof text === "string" ? fromByteString(atob(text)) : undefined;
  } catch {
    return undefined;
  }
}

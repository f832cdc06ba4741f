/** Values inside the protocol's messages. Most are plain JSON, which needs no translation either way. */
import { fromJson, stringifyValue } from "../codec/json.js";
import { decodeValue, wrappedBounds } from "../codec/value.js";

/** `,"name":JSON`, or nothing for `undefined`. */
export function field(name: string, value: unknown): string {
  if (value === undefined) return "";
  return `,"${name}":${isPlain(value) ? JSON.stringify(value) : stringifyValue(value)}`;
}

export function encodedField(name: string, bytes: Uint8Array | undefined): string {
  return field(name, bytes && decodeValue(bytes));
}

/** The value that parsed JSON stands for. Throws INVALID or TOO_LARGE, naming `what`. */
export function valueOfJson(json: unknown, what: string): unknown {
  return isPlain(json) ? json : fromJson(json, what);
}

function isPlain(value: unknown, depth = 0): boolean {
  if (typeof value !== "object" || value === null) return typeof value !== "bigint";
  if (value instanceof Uint8Array || depth > wrappedBounds.depth) return false;
  if (Array.isArray(value)) return value.every((item) => isPlain(item, depth + 1));
  for (const key in value) if (key[0] === "$" || !isPlain(Reflect.get(value, key), depth + 1)) return false;
  return true;
}

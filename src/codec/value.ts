/**
 * Users' values (JSON plus Uint8Array and bigint) in one canonical form, so that equal values have
 * equal bytes. The form is a subset of CBOR (RFC 8949): shortest integers, other numbers as 64-bit
 * floats, properties in UTF-8 byte order, and every bigint under tag 2 or 3.
 *
 * Checking, sorting and writing are one pass, and reading knows no other tag, because both run several
 * times for each call on each replica, on bytes that a faulty client may have chosen.
 */
import { ParsimonyError, quote } from "../errors.js";
import { limits } from "../limits.js";
import { compareUtf8, fromHex, isAscii, toHex, utf8Length } from "./bytes.js";
import { MalformedError, Reader } from "./reader.js";
import { type Writer, written } from "./writer.js";

export type Value =
  | null
  | boolean
  | number
  | string
  | bigint
  | Uint8Array
  | Value[]
  | { [property: string]: Value | undefined };

/** A value in the form that `encodeValue` gave it, which becomes part of another without being read. */
export class EncodedValue {
  constructor(readonly bytes: Uint8Array) {}
}

export interface Bounds {
  readonly bytes: number;
  readonly depth: number;
}

/** A string's own header is not held against it, so that one of exactly 1 MiB fits. */
export const valueBounds: Bounds = { bytes: limits.valueBytes + 5, depth: limits.valueDepth };

/** For the arguments and results of built-in calls, which wrap a value. */
export const wrappedBounds: Bounds = {
  bytes: limits.valueBytes + limits.wrappingBytes,
  depth: limits.valueDepth + limits.wrappingDepth,
};

const major = { positive: 0, negative: 1, bytes: 2, text: 3, array: 4, map: 5 } as const;
const marker = {
  positiveBigint: 0xc2,
  negativeBigint: 0xc3,
  false: 0xf4,
  true: 0xf5,
  null: 0xf6,
  undefined: 0xf7,
  float: 0xfb,
} as const;

/** Throws INVALID or TOO_LARGE, naming the path from `what` ("arguments", "result") to the cause. */
export function encodeValue(value: unknown, what: string, bounds: Bounds = valueBounds): Uint8Array {
  return written((writer) => {
    if (value === undefined) return writer.byte(marker.undefined);
    new ValueEncoder(writer, what, bounds).write(value);
  });
}

/** Throws MalformedError. The result shares no memory with `bytes`. */
export function decodeValue(bytes: Uint8Array, bounds: Bounds = wrappedBounds): Value | undefined {
  if (bytes.length === 1 && bytes[0] === marker.undefined) return undefined;
  const reader = new Reader(bytes);
  const value = readValue(reader, bounds.depth);
  reader.end();
  return value;
}

export function tooLarge(what: string): ParsimonyError {
  return new ParsimonyError(
    "TOO_LARGE",
    `${what}: larger than the limit of 1 MiB (${limits.valueBytes} bytes).`,
  );
}

export function tooDeep(what: string): ParsimonyError {
  return new ParsimonyError("TOO_LARGE", `${what}: nested past the limit of ${limits.valueDepth} levels.`);
}

/** Sets an own property even if it is called `__proto__`. */
export function setProperty<T>(object: Record<string, T>, key: string, value: T): void {
  if (key !== "__proto__") object[key] = value;
  else Object.defineProperty(object, key, { value, enumerable: true, writable: true, configurable: true });
}

/** Whether this is an object literal, from any realm. */
export function isPlainObject(value: unknown): value is Record<string, unknown> {
  if (typeof value !== "object" || value === null) return false;
  const prototype: unknown = Object.getPrototypeOf(value);
  return prototype === Object.prototype || prototype === null || Object.getPrototypeOf(prototype) === null;
}

/** `instanceof` fails across realms, as under test runners that load modules in their own context. */
function isBytes(value: unknown): value is Uint8Array {
  return ArrayBuffer.isView(value) && Reflect.get(value, Symbol.toStringTag) === "Uint8Array";
}

/** `arguments.items[2]["first name"]` */
export function describePath(what: string, path: readonly PropertyKey[]): string {
  const steps = path.map((step) => {
    if (typeof step !== "string") return `[${String(step)}]`;
    return /^[A-Za-z_$][\w$]{0,63}$/.test(step) ? `.${step}` : `[${quote(step)}]`;
  });
  return what + steps.join("");
}

class ValueEncoder {
  private readonly path: (string | number)[] = [];
  private readonly ancestors: object[] = [];

  constructor(
    private readonly writer: Writer,
    private readonly what: string,
    private readonly bounds: Bounds,
  ) {}

  write(value: unknown): void {
    if (typeof value === "string") this.text(value);
    else if (typeof value === "number") this.number(value);
    else if (typeof value === "boolean") this.writer.byte(value ? marker.true : marker.false);
    else if (value === null) this.writer.byte(marker.null);
    else if (typeof value === "bigint") this.bigint(value);
    else if (isBytes(value)) this.bytes(value);
    else if (Array.isArray(value)) this.array(value);
    else if (isPlainObject(value)) this.object(value);
    else if (value instanceof EncodedValue) this.writer.raw(value.bytes);
    else if (value === undefined) this.refuse("is undefined");
    else if (typeof value === "object")
      this.refuse(`is an instance of ${value.constructor?.name || "a class"}`);
    else this.refuse(`is a ${typeof value}`);
    this.expect(0);
  }

  private text(value: string): void {
    this.expect(value.length);
    const ascii = isAscii(value);
    if (!ascii && !value.isWellFormed()) this.refuse("has half of a surrogate pair");
    const length = ascii ? value.length : utf8Length(value);
    this.head(major.text, length);
    this.writer.text(value, length);
  }

  private number(value: number): void {
    if (!Number.isFinite(value)) this.refuse(`is ${value}`);
    if (!Number.isSafeInteger(value)) {
      this.writer.byte(marker.float);
      this.writer.float(value);
    } else if (value >= 0) this.head(major.positive, value);
    else this.head(major.negative, -1 - value);
  }

  private bigint(value: bigint): void {
    const hex = (value < 0n ? -1n - value : value).toString(16);
    this.expect(hex.length / 2);
    this.writer.byte(value < 0n ? marker.negativeBigint : marker.positiveBigint);
    this.bytes(fromHex(hex.length % 2 === 0 ? hex : `0${hex}`));
  }

  private bytes(value: Uint8Array): void {
    this.expect(value.length);
    this.head(major.bytes, value.length);
    this.writer.raw(value);
  }

  private array(items: readonly unknown[]): void {
    this.enter(items);
    this.head(major.array, items.length);
    for (let index = 0; index < items.length; index++) {
      this.path.push(index);
      this.write(items[index]);
      this.path.pop();
    }
    this.ancestors.pop();
  }

  private object(object: Record<string, unknown>): void {
    this.enter(object);
    const keys = Object.keys(object).filter((key) => object[key] !== undefined);
    if (keys.some((key, i) => i > 0 && compareUtf8(keys[i - 1] ?? "", key) > 0)) keys.sort(compareUtf8);
    this.head(major.map, keys.length);
    for (const key of keys) {
      this.path.push(key);
      this.text(key);
      this.write(object[key]);
      this.path.pop();
    }
    this.ancestors.pop();
  }

  private enter(container: object): void {
    if (this.ancestors.includes(container)) this.refuse("is a cycle");
    if (this.ancestors.push(container) > this.bounds.depth) throw tooDeep(this.what);
  }

  private head(type: number, count: number): void {
    if (count < 24) return this.writer.byte(type * 32 + count);
    const widthCode = count < 2 ** 8 ? 0 : count < 2 ** 16 ? 1 : count < 2 ** 32 ? 2 : 3;
    this.writer.byte(type * 32 + 24 + widthCode);
    this.writer.fixedUint(count, 1 << widthCode);
  }

  /** Called before anything long is copied, so that a huge value is refused at once. */
  private expect(moreBytes: number): void {
    if (this.writer.length + moreBytes > this.bounds.bytes) throw tooLarge(this.what);
  }

  private refuse(problem: string): never {
    const path = describePath(this.what, this.path);
    throw new ParsimonyError("INVALID", `${path} ${problem}. Use JSON values, Uint8Array and bigint.`);
  }
}

function readValue(reader: Reader, depthLeft: number): Value {
  const first = reader.byte();
  switch (first >> 5) {
    case major.positive:
      return readCount(reader, first);
    case major.negative:
      return -1 - readCount(reader, first);
    case major.bytes:
      return reader.raw(readCount(reader, first)).slice();
    case major.text:
      return reader.text(readCount(reader, first));
    case major.array:
    case major.map:
      if (depthLeft === 0)
        throw new MalformedError(`it is nested past the limit of ${limits.valueDepth} levels`);
      return (first >> 5 === major.map ? readObject : readArray)(
        reader,
        readCount(reader, first),
        depthLeft - 1,
      );
    default:
      return readMarked(reader, first);
  }
}

function readCount(reader: Reader, first: number): number {
  const short = first % 32;
  if (short > 27) throw new MalformedError("it has no stated length");
  return short < 24 ? short : reader.fixedUint(1 << (short - 24));
}

function readLengthOf(reader: Reader, type: number): number {
  const first = reader.byte();
  if (first >> 5 !== type) throw new MalformedError("it holds something of the wrong type");
  return readCount(reader, first);
}

function readArray(reader: Reader, count: number, depthLeft: number): Value {
  const items: Value[] = [];
  while (items.length < count) items.push(readValue(reader, depthLeft));
  return items;
}

function readObject(reader: Reader, count: number, depthLeft: number): Value {
  const object: Record<string, Value> = {};
  for (let i = 0; i < count; i++) {
    setProperty(object, reader.text(readLengthOf(reader, major.text)), readValue(reader, depthLeft));
  }
  return object;
}

function readMarked(reader: Reader, first: number): Value {
  switch (first) {
    case marker.false:
      return false;
    case marker.true:
      return true;
    case marker.null:
      return null;
    case marker.float: {
      const value = reader.float();
      if (!Number.isFinite(value)) throw new MalformedError("a number is not finite");
      return value === 0 ? 0 : value;
    }
    case marker.positiveBigint:
    case marker.negativeBigint: {
      const magnitude = BigInt(`0x0${toHex(reader.raw(readLengthOf(reader, major.bytes)))}`);
      return first === marker.positiveBigint ? magnitude : -1n - magnitude;
    }
    default:
      throw new MalformedError("it holds something that is no value");
  }
}

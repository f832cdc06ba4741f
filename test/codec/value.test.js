import { deepStrictEqual } from "node:assert";
import { runInNewContext } from "node:vm";
import * as cborg from "cborg";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { fromHex, toHex } from "../../src/codec/bytes.js";
import { MalformedError } from "../../src/codec/reader.js";
import { decodeValue, encodeValue, valueBounds, wrappedBounds } from "../../src/codec/value.js";
import { limits } from "../../src/limits.js";
import { damaged, floats, nested, seeded, thrownBy, values, valuesAround } from "./arbitraries.js";

const encode = (value, bounds) => encodeValue(value, "arguments", bounds);
const hex = (value) => toHex(encode(value));

test("every value comes back as it went in", () => {
  fc.assert(
    fc.property(values, (value) => deepStrictEqual(decodeValue(encode(value)), value)),
    seeded,
  );
  expect(decodeValue(encode(undefined))).toBeUndefined();
});

test("decoded bytes are a copy, also of a Buffer", () => {
  const source = Buffer.from(encode(Uint8Array.of(1, 2)));
  const value = decodeValue(source);
  source.fill(0);
  deepStrictEqual(value, Uint8Array.of(1, 2));
});

describe("the canonical form", () => {
  test("ignores the order of properties, and those that are undefined", () => {
    expect(hex({ b: 1, c: undefined, a: { y: 1, x: 2 } })).toBe(hex({ a: { x: 2, y: 1 }, b: 1 }));
  });

  test("sorts properties by their UTF-8 bytes, also those that look like integers", () => {
    const decoded = cborg.decode(encode({ "😀": 0, "\ue000": 0, b: 0, aa: 0, 9: 0, 10: 0, "": 0 }), {
      useMaps: true,
    });
    expect([...decoded.keys()]).toEqual(["", "10", "9", "aa", "b", "\ue000", "😀"]);
  });

  test.each([
    [-0, "00"],
    [1, "01"],
    [1n, "c24101"],
    [-1n, "c34100"],
    [2n ** 64n, "c249010000000000000000"],
    [1.5, "fb3ff8000000000000"],
    [2 ** 53 - 1, "1b001fffffffffffff"],
    [2 ** 53, "fb4340000000000000"],
    [-(2 ** 53), "fbc340000000000000"],
    [Buffer.from([0, 1, 2]).subarray(1), "420102"],
    [Object.create(null), "a0"],
  ])("writes %o as %s", (value, expected) => expect(hex(value)).toBe(expected));

  test("is the same for values from another realm", () => {
    expect(hex(runInNewContext("({ a: [Uint8Array.of(1)] })"))).toBe(hex({ a: [Uint8Array.of(1)] }));
  });

  test("keeps a leading U+FEFF", () => {
    expect(decodeValue(encode({ "\ufeffkey": "\ufeff" }))).toEqual({ "\ufeffkey": "\ufeff" });
  });

  test("keeps __proto__ as an ordinary property", () => {
    const value = decodeValue(encode(JSON.parse('{"__proto__":{"admin":true}}')));
    expect(Object.getPrototypeOf(value)).toBe(Object.prototype);
    expect(Object.entries(value)).toEqual([["__proto__", { admin: true }]]);
  });
});

describe("cborg, an independent implementation of CBOR,", () => {
  test("writes the same bytes, and we read them", () => {
    const mapSorter = ([a], [b]) => Buffer.compare(Buffer.from(a.value), Buffer.from(b.value));
    fc.assert(
      fc.property(valuesAround(floats), (value) => {
        const theirs = cborg.encode(value, { float64: true, mapSorter });
        expect(hex(value)).toBe(toHex(theirs));
        deepStrictEqual(decodeValue(theirs), value);
      }),
      seeded,
    );
  });

  test("reads our bigints", () => {
    const magnitude = (decodeContent) => BigInt(`0x${toHex(decodeContent())}`);
    const tags = { 2: magnitude, 3: (decodeContent) => -1n - magnitude(decodeContent) };
    fc.assert(
      fc.property(fc.bigInt(), (value) => cborg.decode(encode(value), { tags, strict: true }) === value),
      seeded,
    );
  });
});

describe("what is no value", () => {
  const cycle = { items: [] };
  cycle.items.push(cycle);

  test.each([
    [{ at: new Date(0) }, "arguments.at is an instance of Date"],
    [{ "first name": [0, new Map()] }, 'arguments["first name"][1] is an instance of Map'],
    [[new Uint16Array(1)], "arguments[0] is an instance of Uint16Array"],
    [new (class Account {})(), "arguments is an instance of Account"],
    [cycle, "arguments.items[0] is a cycle"],
    [{ a: Number.NaN }, "arguments.a is NaN"],
    [{ a: -Infinity }, "arguments.a is -Infinity"],
    [{ a: "x\ud800" }, "arguments.a has half of a surrogate pair"],
    [{ "\udc00": 1 }, 'arguments["\\udc00"] has half of a surrogate pair'],
    [{ a: [1, undefined] }, "arguments.a[1] is undefined"],
    [{ a: new Array(1) }, "arguments.a[0] is undefined"],
    [{ a() {} }, "arguments.a is a function"],
    [{ a: Symbol() }, "arguments.a is a symbol"],
  ])("is INVALID, with its path (%#)", (value, message) => {
    expect(thrownBy(() => encode(value))).toMatchObject({
      code: "INVALID",
      message: expect.stringContaining(message),
    });
  });

  test("an object that appears twice is no cycle", () => {
    const shared = { a: 1 };
    expect(hex([shared, shared])).toBe(hex([{ a: 1 }, { a: 1 }]));
  });
});

describe("limits", () => {
  const codeOf = (value, bounds) => thrownBy(() => encode(value, bounds))?.code;

  test.each([
    ["text", (length) => "x".repeat(length)],
    ["two-byte text", (length) => "é".repeat(length >> 1) + "x".repeat(length % 2)],
    ["bytes", (length) => new Uint8Array(length)],
    ["an array", (length) => Array(length).fill(0)],
  ])("%s of 1 MiB fits, and one byte more does not", (_kind, make) => {
    expect(decodeValue(encode(make(limits.valueBytes)), valueBounds).length).toBe(
      make(limits.valueBytes).length,
    );
    expect(codeOf(make(limits.valueBytes + 1))).toBe("TOO_LARGE");
  });

  test("the largest value fits in a built-in call, under the longest key", () => {
    const key = "k".repeat(limits.keyBytes);
    for (const value of ["x".repeat(limits.valueBytes), nested(limits.valueDepth)]) {
      expect(codeOf({ success: [{ type: "put", key, value }] }, wrappedBounds)).toBeUndefined();
    }
  });

  test("a small object that unfolds without end is refused", () => {
    expect(codeOf(nested(60, (inner) => [inner, inner]))).toBe("TOO_LARGE");
    expect(codeOf(1n << BigInt(8 * limits.valueBytes + 64))).toBe("TOO_LARGE");
  });

  test.each([(inner) => [inner], (inner) => ({ inner })])("64 levels fit, and 65 do not (%#)", (wrap) => {
    expect(decodeValue(encode(nested(64, wrap)), valueBounds)).toEqual(nested(64, wrap));
    expect(codeOf(nested(65, wrap))).toBe("TOO_LARGE");
    expect(() => decodeValue(encode(nested(65, wrap), wrappedBounds), valueBounds)).toThrow(MalformedError);
  });
});

describe("bytes from outside", () => {
  test("are malformed, or a value that can be encoded again", () => {
    const bytes = fc.oneof(fc.uint8Array(), damaged(values.map((value) => encode(value))));
    fc.assert(
      fc.property(bytes, (source) => {
        const error = thrownBy(() => encode(decodeValue(source)));
        return error === undefined || error instanceof MalformedError;
      }),
      { ...seeded, numRuns: 3000 },
    );
  });

  test.each([
    ["nothing", ""],
    ["bytes after the end", "0000"],
    ["an array that claims 2^53 items", "9b001fffffffffffff"],
    ["bytes that claim 4 GiB", "5affffffff"],
    ["an unsafe integer", "1b0020000000000000"],
    ["no stated length", "9fff"],
    ["NaN", "fb7ff8000000000000"],
    ["a surrogate in UTF-8", "63eda080"],
    ["a number as a property's name", "a10101"],
    ["undefined in an array", "81f7"],
    ["a date", "c100"],
    ["endless nesting", "81".repeat(100_000)],
  ])("%s is malformed", (_kind, source) => {
    expect(() => decodeValue(fromHex(source))).toThrow(MalformedError);
  });
});

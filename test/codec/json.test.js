import { deepStrictEqual } from "node:assert";
import fc from "fast-check";
import { expect, test } from "vitest";
import { parseValue, stringifyValue } from "../../src/codec/json.js";
import { seeded, thrownBy, values } from "./arbitraries.js";

const parse = (text) => parseValue(text, "arguments");

test("every value comes back from its JSON form", () => {
  fc.assert(
    fc.property(values, (value) => deepStrictEqual(parse(stringifyValue(value)), value)),
    seeded,
  );
  const long = Uint8Array.from({ length: 10_000 }, (_, i) => i % 251);
  deepStrictEqual(parse(stringifyValue(long)), long);
});

test.each([
  [Uint8Array.of(0, 255, 254), '{"$bytes":"AP/+"}'],
  [[-5n], '[{"$bigint":"-5"}]'],
  [{ $bytes: "AA==" }, '{"$$bytes":"AA=="}'],
  [{ $: 1, $$a: 2, a$: 3 }, '{"$$":1,"$$$a":2,"a$":3}'],
  [JSON.parse('{"__proto__":{"a":1}}'), '{"__proto__":{"a":1}}'],
])("%o is %s", (value, text) => {
  expect(stringifyValue(value)).toBe(text);
  deepStrictEqual(parse(text), value);
});

test("a missing value prints as null, and a missing property not at all", () => {
  expect([stringifyValue(undefined), stringifyValue({ a: undefined })]).toEqual(["null", "{}"]);
});

test("a byte order mark is skipped", () => expect(parse("\ufeff[1]")).toEqual([1]));

test.each([
  ['{"a":{"$bytes":"!"}}', "arguments.a: $bytes must be a string in base64"],
  ['{"$bytes":5}', "$bytes must be a string in base64"],
  ['[{"$bigint":5}]', "arguments[0]: $bigint must be a string of digits"],
  ['{"$bigint":"0x10"}', "$bigint must be a string of digits"],
  ['{"$bigint":""}', "$bigint must be a string of digits"],
  ['{"$bytes":"","more":1}', 'write the property "$bytes" as "$$bytes"'],
  ['{"$ref":1}', 'write the property "$ref" as "$$ref"'],
  ["{a:\n1}", "arguments is not valid JSON"],
])("%j is INVALID", (text, message) => {
  expect(thrownBy(() => parse(text))).toMatchObject({
    code: "INVALID",
    message: expect.stringContaining(message),
  });
});

test("endless nesting is TOO_LARGE, not the end of the stack", () => {
  expect(thrownBy(() => parse("[".repeat(50_000) + "]".repeat(50_000))).code).toBe("TOO_LARGE");
});

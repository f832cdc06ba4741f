import { expect, test } from "vitest";
import { joinBytes } from "../../dist/codec/bytes.js";
import { RecentlyDecoded } from "../../dist/codec/recently-decoded.js";
import * as s from "../../dist/codec/schema.js";

const schema = s.list(s.uint, 1000);
const listOf = (number) => Array(300).fill(number);
const encodingOf = (number) => s.encode(schema, listOf(number)).slice();

test("another view of the same bytes is not decoded again, until newer ones have pushed it out", () => {
  const recent = new RecentlyDecoded(schema, 2);
  const bytes = encodingOf(1);
  const value = recent.tryDecode(bytes);
  recent.tryDecode(encodingOf(2));
  expect(recent.tryDecode(bytes.subarray())).toBe(value);
  recent.tryDecode(encodingOf(3));
  expect(recent.tryDecode(bytes)).not.toBe(value);
});

test("bytes in another buffer, at another offset or of another length are told apart", () => {
  const recent = new RecentlyDecoded(schema, 8);
  const { length } = encodingOf(1);
  const both = joinBytes([encodingOf(1), encodingOf(2)]).slice();
  expect(recent.tryDecode(both.subarray(0, length))).toEqual(listOf(1));
  expect(recent.tryDecode(both.subarray(length))).toEqual(listOf(2));
  expect(recent.tryDecode(encodingOf(3))).toEqual(listOf(3));
  expect(recent.tryDecode(both)).toBeUndefined();
});

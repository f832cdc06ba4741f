import fc from "fast-check";
import { expect, test } from "vitest";
import { compareUtf8, fromHex, toHex } from "../../src/codec/bytes.js";
import * as s from "../../src/codec/schema.js";
import { damaged, seeded, strings } from "./arbitraries.js";

const inner = s.struct({ count: s.uint, label: s.text(400) });
const schema = s.union({
  empty: {},
  flat: { flag: s.bool, small: s.upTo(200), colour: s.oneOf(["red", "green"]), id: s.nonce },
  deep: { items: s.list(s.optional(s.bytes(20)), 5), body: s.encoded(inner, 500) },
});

const messages = fc.oneof(
  fc.constant({ type: "empty" }),
  fc.record({
    type: fc.constant("flat"),
    flag: fc.boolean(),
    small: fc.nat(200),
    colour: fc.constantFrom("red", "green"),
    id: fc.uint8Array({ minLength: 16, maxLength: 16 }),
  }),
  fc.record({
    type: fc.constant("deep"),
    items: fc.array(fc.option(fc.uint8Array({ maxLength: 20 }), { nil: undefined }), { maxLength: 5 }),
    body: fc.record({ count: fc.maxSafeNat(), label: strings }).map((body) => s.withEncoding(inner, body)),
  }),
);

test("every message comes back as it went in", () => {
  fc.assert(
    fc.property(messages, (message) => {
      expect(s.decode(schema, s.encode(schema, message))).toEqual(message);
    }),
    seeded,
  );
});

test("bytes from outside are refused, or are the only encoding of their message", () => {
  const bytes = fc.oneof(fc.uint8Array(), damaged(messages.map((message) => s.encode(schema, message))));
  fc.assert(
    fc.property(bytes, (source) => {
      const message = s.tryDecode(schema, source);
      return message === undefined || toHex(s.encode(schema, message)) === toHex(source);
    }),
    { ...seeded, numRuns: 3000 },
  );
});

test.each([
  ["the largest number", s.uint, "ffffffffffffff0f", "8080808080808010"],
  ["padding", s.uint, "00", "8000"],
  ["a bounded number", s.upTo(5), "05", "06"],
  ["a flag", s.bool, "01", "02"],
  ["bytes", s.bytes(1), "0100", "020000"],
  ["fixed bytes", s.fixedBytes(2), "0000", "00"],
  ["text, counted in bytes", s.text(2), "02c3a9", "03c3a961"],
  ["text that is not UTF-8", s.text(2), "017f", "0180"],
  ["a list", s.list(s.struct({}), 2), "02", "03"],
  ["an option", s.oneOf(["a", "b"]), "01", "02"],
  ["a variant", s.union({ a: {} }), "00", "01"],
  ["the end", s.bool, "00", "0000"],
  ["the end of an inner encoding", s.encoded(s.bool, 9), "0100", "020000"],
])("the boundary of %s is exact", (_kind, checked, good, bad) => {
  expect(s.tryDecode(checked, fromHex(good))).toBeDefined();
  expect(s.tryDecode(checked, fromHex(bad))).toBeUndefined();
});

test("encodings of any size stay intact while later ones are made", () => {
  const blob = s.bytes(1 << 20);
  const sources = [0, 31, 32, 64, ...Array(20).fill(4000), 4096, 70_000, 65].map((length, i) =>
    Buffer.alloc(length, i),
  );
  const encodings = sources.map((source) => s.encode(blob, source));
  expect(encodings.every((encoding, i) => sources[i].equals(s.decode(blob, encoding)))).toBe(true);
});

test("a schema may encode while it is being encoded", () => {
  const wrapped = { write: (writer, value) => writer.raw(s.encode(s.uint, value)) };
  expect(toHex(s.encode(s.list(wrapped, 2), [7, 8]))).toBe("020708");
});

test("strings compare as their UTF-8 bytes", () => {
  fc.assert(
    fc.property(
      strings,
      strings,
      (a, b) => Math.sign(compareUtf8(a, b)) === Buffer.compare(Buffer.from(a), Buffer.from(b)),
    ),
    seeded,
  );
});

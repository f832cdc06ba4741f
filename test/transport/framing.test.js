import fc from "fast-check";
import { expect, test } from "vitest";
import { KiB, MiB } from "../../src/limits.js";
import { FrameReader, frame } from "../../src/transport/framing.js";
import { bytes, framed, header, texts } from "./harness.js";

const hex = (message) => Buffer.from(message).toString("hex");

test("messages survive any splitting of the stream, and later reads leave them alone", () => {
  const message = fc.oneof(
    fc.uint8Array({ maxLength: 40 }),
    fc
      .integer({ min: 16 * KiB - 2, max: 40 * KiB })
      .map((length) => new Uint8Array(length).map((_, i) => i % 251)),
  );
  const size = fc.oneof(fc.integer({ min: 0, max: 6 }), fc.integer({ min: 1, max: 50 * KiB }));
  fc.assert(
    fc.property(fc.array(message), fc.array(size, { maxLength: 60, size: "max" }), (messages, sizes) => {
      const stream = Buffer.concat(frame(messages));
      const reader = new FrameReader(40 * KiB);
      const delivered = [];
      let offset = 0;
      for (const length of [...sizes, stream.length]) {
        delivered.push(...reader.read(stream.subarray(offset, offset + length)));
        offset += length;
      }
      expect(delivered.map(hex)).toEqual(messages.map(hex));
      expect(reader.heldBytes).toBe(0);
    }),
    { seed: 1, numRuns: 300 },
  );
});

test("small messages share one piece, and large ones are not copied", () => {
  expect(frame([bytes("a"), bytes(""), bytes("bc")])).toEqual([Buffer.concat(["a", "", "bc"].map(framed))]);
  const large = new Uint8Array(MiB);
  expect(frame([bytes("a"), large])[1]).toBe(large);
});

test.each([4, 2 ** 31, 2 ** 32 - 1])(
  "an announced length of %i ends the stream when the limit is 3",
  (length) => {
    const reader = new FrameReader(3);
    expect(texts(reader.read(Buffer.concat([framed("abc"), header(length)])))).toEqual(["abc"]);
    expect(reader.oversized).toBe(length);
    expect(reader.read(framed("a"))).toEqual([]);
  },
);

test("memory follows the bytes that have arrived, and is seldom moved", () => {
  const reader = new FrameReader(64 * MiB);
  reader.read(header(64 * MiB));
  expect(reader.heldBytes).toBe(0);
  const sizes = new Set();
  for (let arrived = KiB; arrived <= MiB; arrived += KiB) {
    reader.read(new Uint8Array(KiB));
    expect(reader.heldBytes).toBeLessThanOrEqual(4 * arrived);
    sizes.add(reader.heldBytes);
  }
  expect(sizes.size).toBeLessThan(10);
});

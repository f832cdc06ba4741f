import fc from "fast-check";

export const seeded = { seed: 1, numRuns: 300 };

export const strings = fc.oneof(
  fc.string({ unit: "binary" }),
  fc.string({ maxLength: 80, size: "max" }),
  fc.constantFrom("__proto__", "toJSON", "$", "$$", "$bytes", "$bigint", "\ufeff", "9", "10", "\ue000", "😀"),
);

export const integers = fc.oneof(
  fc.maxSafeInteger(),
  fc.integer({ min: -70_000, max: 70_000 }),
  fc.constantFrom(23, 24, -24, -25, 255, 256, 65_535, 65_536, 2 ** 32 - 1, 2 ** 32),
);

/** Arrays and objects, nested, around the given leaves. */
export function valuesAround(...leaves) {
  return fc.letrec((tie) => ({
    value: fc.oneof(
      { maxDepth: 4 },
      fc.oneof(fc.constant(null), fc.boolean(), strings, fc.uint8Array(), integers, ...leaves),
      fc.array(tie("value"), { maxLength: 5 }),
      fc.array(fc.tuple(strings, tie("value")), { maxLength: 5 }).map(Object.fromEntries),
    ),
  })).value;
}

export const floats = fc.double({ noNaN: true, noDefaultInfinity: true }).filter((x) => !Object.is(x, -0));
export const values = valuesAround(floats, fc.bigInt(), fc.bigInt(-300n, 300n));

/** Good encodings with a few bytes changed, dropped or added. */
export function damaged(encodings) {
  const edits = fc.array(fc.tuple(fc.nat(), fc.nat(2), fc.uint8Array({ maxLength: 2 })), {
    minLength: 1,
    maxLength: 3,
  });
  return fc.tuple(encodings, edits).map(([good, changes]) => {
    const bytes = [...good];
    for (const [at, dropped, added] of changes) bytes.splice(at % (bytes.length + 1), dropped, ...added);
    return Uint8Array.from(bytes);
  });
}

export function thrownBy(action) {
  try {
    action();
  } catch (error) {
    return error;
  }
  return undefined;
}

export function nested(depth, wrap = (inner) => [inner]) {
  let value = 0;
  for (let i = 0; i < depth; i++) value = wrap(value);
  return value;
}

import { hash } from "node:crypto";
import { ED25519_TORSION_SUBGROUP, ed25519 } from "@noble/curves/ed25519.js";
import { bytesToNumberLE, numberToBytesLE } from "@noble/curves/utils.js";
import { expect, test } from "vitest";
import { nativeCrypto } from "../../src/crypto/native.js";
import { portableCrypto } from "../../src/crypto/portable.js";

const { Point } = ed25519;
const order = Point.Fn.ORDER;
const torsion = ED25519_TORSION_SUBGROUP.map((hex) => Point.fromHex(hex));
const message = Buffer.from("a message");

/** A signature as the key's holder can make it, with any encodings of the key and of R. */
function sign(secret, publicKey, nonce, commitment, excess = 0n) {
  const challenge = bytesToNumberLE(
    hash("sha512", Buffer.concat([commitment, publicKey, message]), "buffer"),
  );
  const response = ((nonce + challenge * secret) % order) + excess;
  return [publicKey, message, Buffer.concat([commitment, numberToBytesLE(response, 32)])];
}
const pointOf = (scalar, offset = Point.ZERO) => Point.BASE.multiplyUnsafe(scalar).add(offset).toBytes();

test("it hashes as the native suite does", () => {
  expect(Buffer.from(portableCrypto.hash(message))).toEqual(nativeCrypto.hash(message));
});

test("it accepts just the signatures that libsodium does, where Ed25519 libraries differ", () => {
  // The neutral point with y = p + 1, the same with a sign on x = 0, and no point at all.
  const misspelt = [2n ** 255n - 18n, 2n ** 255n + 1n, 2n].map((number) => numberToBytesLE(number, 32));
  const cases = [
    ...[
      [1234n, 77n],
      [1234n, 0n],
      [0n, 77n],
    ].flatMap(([secret, nonce]) =>
      torsion.flatMap((onKey) =>
        torsion.map((onNonce) => sign(secret, pointOf(secret, onKey), nonce, pointOf(nonce, onNonce))),
      ),
    ),
    sign(1234n, pointOf(1234n), 77n, pointOf(77n), order),
    sign(1235n, pointOf(1234n), 77n, pointOf(77n)),
    ...misspelt.map((bytes) => sign(1234n, pointOf(1234n), 0n, bytes)),
    ...misspelt.map((bytes) => sign(0n, bytes, 77n, pointOf(77n))),
  ];
  const verdicts = cases.map((check) => nativeCrypto.verify(...check));
  expect(cases.map((check) => portableCrypto.verify(...check))).toEqual(verdicts);
  expect(verdicts.filter(Boolean).length).toBeGreaterThan(1);
});

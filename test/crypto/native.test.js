import { createHash } from "node:crypto";
import { ed25519 } from "@noble/curves/ed25519.js";
import { bytesToNumberLE, numberToBytesLE } from "@noble/curves/utils.js";
import { expect, test } from "vitest";
import { toHex } from "../../src/codec/bytes.js";
import { nativeCrypto } from "../../src/crypto/native.js";

const seed = new Uint8Array(32).fill(7);
const message = Buffer.from("abc");
const key = nativeCrypto.signingKey(seed);

test.each([0, 1, 256, 257, 5000])("the hash of %i bytes is SHA-256", (length) => {
  const bytes = Uint8Array.from({ length }, (_, index) => index);
  expect(toHex(nativeCrypto.hash(bytes))).toBe(createHash("sha256").update(bytes).digest("hex"));
});

test("the hash is SHA-256", () => {
  expect(toHex(nativeCrypto.hash(message))).toBe(
    "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad",
  );
});

test("keys and signatures are those of an independent Ed25519", () => {
  expect(toHex(key.publicKey)).toBe(toHex(ed25519.getPublicKey(seed)));
  expect(toHex(key.sign(message))).toBe(toHex(ed25519.sign(message, seed)));
  expect(nativeCrypto.verify(key.publicKey, message, ed25519.sign(message, seed))).toBe(true);
});

test("another message, a scalar past the group's order and a small-order key are refused", () => {
  const signature = key.sign(message);
  expect(nativeCrypto.verify(key.publicKey, Buffer.from("abd"), signature)).toBe(false);

  const scalar = numberToBytesLE(bytesToNumberLE(signature.subarray(32)) + ed25519.Point.Fn.ORDER, 32);
  expect(
    nativeCrypto.verify(key.publicKey, message, Buffer.concat([signature.subarray(0, 32), scalar])),
  ).toBe(false);

  const identity = ed25519.Point.ZERO.toBytes();
  expect(nativeCrypto.verify(identity, message, Buffer.concat([identity, new Uint8Array(32)]))).toBe(false);
});

const [alice, bob, carol] = [1, 2, 3].map((byte) => nativeCrypto.exchangeKey(new Uint8Array(32).fill(byte)));

test("an exchange key follows from its seed, and is not the signing key", () => {
  const { publicKey } = nativeCrypto.exchangeKey(seed);
  expect(nativeCrypto.exchangeKey(seed).publicKey).toEqual(publicKey);
  expect(toHex(publicKey)).not.toBe(toHex(ed25519.utils.toMontgomery(key.publicKey)));
});

test("two sides derive the same MAC keys, one for each direction and each pair", () => {
  const ours = alice.macKeysWith(bob.publicKey);
  expect(bob.macKeysWith(alice.publicKey)).toEqual({ send: ours.receive, receive: ours.send });
  const keys = [ours, alice.macKeysWith(carol.publicKey), carol.macKeysWith(bob.publicKey)];
  expect(new Set(keys.flatMap(Object.values).map(toHex)).size).toBe(6);
});

test("a MAC is good only under its key, for its message", () => {
  const { send, receive } = alice.macKeysWith(bob.publicKey);
  const mac = nativeCrypto.mac(send, message);
  expect(nativeCrypto.verifyMac(send, message, mac)).toBe(true);
  expect(nativeCrypto.verifyMac(receive, message, mac)).toBe(false);
  expect(nativeCrypto.verifyMac(send, Buffer.from("abd"), mac)).toBe(false);
});

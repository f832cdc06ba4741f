import { createHash } from "node:crypto";
import { ED25519_TORSION_SUBGROUP, ed25519 } from "@noble/curves/ed25519.js";
import { bytesToNumberLE, numberToBytesLE } from "@noble/curves/utils.js";
import { expect, test } from "vitest";
import { toHex } from "../../src/codec/bytes.js";
import { nativeCrypto } from "../../src/crypto/native.js";
import { sealOverheadBytes } from "../../src/crypto/suite.js";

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

test("a sealed message opens only for its addressee, from its sender, under its nonce", () => {
  const nonce = new Uint8Array(24).fill(1);
  const sealed = alice.seal(message, nonce, bob.publicKey);
  expect(sealed).toHaveLength(message.length + sealOverheadBytes);
  expect(toHex(sealed)).not.toContain(toHex(message));
  expect(toHex(bob.open(sealed, nonce, alice.publicKey))).toBe(toHex(message));

  expect(carol.open(sealed, nonce, alice.publicKey)).toBeUndefined();
  expect(bob.open(sealed, nonce, carol.publicKey)).toBeUndefined();
  expect(bob.open(sealed, new Uint8Array(24), alice.publicKey)).toBeUndefined();
  for (const [at, byte] of sealed.entries())
    expect(bob.open(sealed.with(at, byte ^ 1), nonce, alice.publicKey)).toBeUndefined();
});

test("points of small order are no exchange keys, and open nothing", () => {
  const nonce = new Uint8Array(24);
  const sealed = alice.seal(message, nonce, bob.publicKey);
  const small = ED25519_TORSION_SUBGROUP.filter((hex) => !ed25519.Point.fromHex(hex).is0()).map((hex) =>
    ed25519.utils.toMontgomery(Buffer.from(hex, "hex")),
  );
  for (const point of small) {
    expect(nativeCrypto.isExchangeKey(point)).toBe(false);
    expect(bob.open(sealed, nonce, point)).toBeUndefined();
  }
  for (const { publicKey } of [alice, bob, carol]) expect(nativeCrypto.isExchangeKey(publicKey)).toBe(true);
});

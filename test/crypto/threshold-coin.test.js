import { createHash } from "node:crypto";
import { ED25519_TORSION_SUBGROUP, ed25519 } from "@noble/curves/ed25519.js";
import { bytesToNumberLE, numberToBytesLE } from "@noble/curves/utils.js";
import { describe, expect, test } from "vitest";
import { toHex } from "../../src/codec/bytes.js";
import { thresholdCoin as coin } from "../../src/crypto/threshold-coin.js";
import { range, seededRandom } from "../support/protocol-network.js";

const { Point } = ed25519;
const scalars = Point.Fn;
const name = Buffer.from("a coin");

function subsets(items, size) {
  if (size === 0) return [[]];
  return items.flatMap((item, i) => subsets(items.slice(i + 1), size - 1).map((rest) => [item, ...rest]));
}

function toss(keyOf, holders, coinName) {
  return coin.combine(
    new Map(holders.map((holder) => [holder, coin.share(keyOf(holder).secretKey, coinName)])),
  );
}

test.each([
  [1, 1],
  [3, 1],
  [4, 2],
  [6, 2],
  [7, 3],
  [10, 4],
])("among %i holders, any %i shares give one value, and fewer do not", (size, threshold) => {
  const keyOf = coin.deal(threshold, seededRandom(size).bytes);
  const shares = range(size).map((i) => [i + 1, coin.share(keyOf(i + 1).secretKey, name)]);
  for (const [holder, share] of shares) expect(coin.verify(keyOf(holder).publicKey, name, share)).toBe(true);

  const combine = (chosen) => toHex(coin.combine(new Map(chosen)));
  const value = combine(shares.toReversed().slice(0, threshold));
  expect(new Set(subsets(shares, threshold).map(combine))).toEqual(new Set([value]));
  if (threshold > 1) expect(subsets(shares, threshold - 1).map(combine)).not.toContain(value);
});

test("the first and the last 22 of 64 holders give one value", () => {
  const keyOf = coin.deal(22, seededRandom(64).bytes);
  const [first, last] = [1, 43].map((start) => range(22).map((i) => start + i));
  expect(toss(keyOf, first, name)).toEqual(toss(keyOf, last, name));
});

test("names and dealings give different values, and about fair bits", () => {
  const keyOf = coin.deal(2, seededRandom(1).bytes);
  const values = range(200).map((i) => toss(keyOf, [1, 2], Uint8Array.of(i)));
  expect(new Set(values.map(toHex)).size).toBe(200);
  expect(Math.abs(values.filter((value) => value[0] % 2 === 1).length - 100)).toBeLessThan(25);
  expect(toss(coin.deal(2, seededRandom(2).bytes), [1, 2], Uint8Array.of(0))).not.toEqual(values[0]);
});

describe("a share", () => {
  const keyOf = coin.deal(2, seededRandom(1).bytes);
  const { secretKey, publicKey } = keyOf(1);
  const share = coin.share(secretKey, name);
  const verify = (candidate) => coin.verify(publicKey, name, candidate);
  const secret = bytesToNumberLE(secretKey);
  const scalarAt = (bytes, offset) => bytesToNumberLE(bytes.subarray(offset, offset + 32));
  const replaced = (offset, bytes) => Buffer.from(share).fill(bytes, offset, offset + 32);

  test("is the same each time, and its proof's nonce differs between names", () => {
    expect(coin.share(secretKey, name)).toEqual(share);
    const nonceOf = (bytes) => scalars.sub(scalarAt(bytes, 64), scalars.mul(scalarAt(bytes, 32), secret));
    expect(nonceOf(coin.share(secretKey, Buffer.from("another")))).not.toBe(nonceOf(share));
  });

  test("is refused for another name or holder", () => {
    expect(coin.verify(publicKey, Buffer.from("another"), share)).toBe(false);
    expect(coin.verify(keyOf(2).publicKey, name, share)).toBe(false);
  });

  test("is refused, without an exception, when any part is forged", () => {
    const random = seededRandom(2);
    const forgeries = [
      ...range(96).map((at) => share.map((byte, i) => (i === at ? byte ^ (1 << (at % 8)) : byte))),
      ...range(50).map(() => random.bytes(96)),
      ...[0, 32, 64].flatMap((offset) => [replaced(offset, 0), replaced(offset, 0xff)]),
      ...[32, 64].map((at) => replaced(at, numberToBytesLE(scalarAt(share, at) + scalars.ORDER, 32))),
      ...ED25519_TORSION_SUBGROUP.map((point) => replaced(0, Buffer.from(point, "hex"))),
      replaced(0, coin.share(keyOf(2).secretKey, name).subarray(0, 32)),
      share.subarray(1),
      Buffer.concat([share, Uint8Array.of(0)]),
    ];
    expect(forgeries.filter(verify)).toEqual([]);
  });

  describe("that its holder makes by hand", () => {
    const honest = Point.fromBytes(share.subarray(0, 32));
    const base = honest.multiply(scalars.inv(secret));

    /** A challenge that 8 divides wipes out any small-order part, so that the proof's equations hold. */
    function prove(point, nonce = 1n) {
      const hash = createHash("sha512").update("parsimony coin challenge\0").update(publicKey);
      for (const part of [base, point, Point.BASE.multiply(nonce), base.multiply(nonce)])
        hash.update(part.toBytes());
      const challenge = scalars.create(bytesToNumberLE(hash.digest()));
      if (challenge % 8n !== 0n) return prove(point, nonce + 1n);
      const response = scalars.add(nonce, scalars.mul(challenge, secret));
      return Buffer.concat([point.toBytes(), numberToBytesLE(challenge, 32), numberToBytesLE(response, 32)]);
    }

    test("passes for the true point", () => expect(verify(prove(honest))).toBe(true));

    test("is refused for another point", () => expect(verify(prove(honest.double()))).toBe(false));

    test("is refused for a point with a small-order part", () => {
      const small = ED25519_TORSION_SUBGROUP.map((hex) => Point.fromHex(hex)).filter((point) => !point.is0());
      expect(small.map((part) => verify(prove(honest.add(part))))).toEqual(Array(7).fill(false));
    });
  });
});

describe("a dealing", () => {
  const keyOf = coin.deal(3, seededRandom(1).bytes);
  const other = coin.deal(3, seededRandom(2).bytes);
  const { commitments } = keyOf;
  const holders = [1, 2, 3, 4];

  test("commits to each holder's key, and to no other", () => {
    for (const holder of holders) {
      const { secretKey } = keyOf(holder);
      const wrong = [
        keyOf(holder + 1).secretKey,
        other(holder).secretKey,
        numberToBytesLE(bytesToNumberLE(secretKey) + scalars.ORDER, 32),
        numberToBytesLE(scalars.ORDER, 32),
        new Uint8Array(32),
      ];
      expect(coin.isDealt(commitments, holder, secretKey)).toBe(true);
      expect(wrong.filter((key) => coin.isDealt(commitments, holder, key))).toEqual([]);
    }
  });

  test("has no commitment outside the group, or neutral", () => {
    const small = ED25519_TORSION_SUBGROUP.map((hex) => Point.fromHex(hex));
    const mixed = small.filter((point) => !point.is0()).map((point) => point.add(Point.BASE));
    const offCurve = numberToBytesLE(2n, 32);
    const bad = [...[...small, ...mixed].map((point) => point.toBytes()), offCurve, Buffer.alloc(32, 0xff)];
    expect(coin.areCommitments(commitments)).toBe(true);
    for (const index of commitments.keys())
      expect(bad.filter((point) => coin.areCommitments(commitments.with(index, point)))).toEqual([]);
  });

  test("is checked without an exception when its terms cancel", () => {
    const [plus, minus] = [Point.BASE, Point.BASE.negate()].map((point) => point.toBytes());
    expect(coin.isDealt([plus, minus, plus], 1, numberToBytesLE(1n, 32))).toBe(true);
    expect(coin.isDealt([plus, minus], 1, new Uint8Array(32))).toBe(false);
  });

  test("that cancels one holder's key in another still gives a coin, and no exception", () => {
    // A dealer that is holder 2 knows its key in the first dealing, and shifts its own polynomial to cancel it.
    const secretOf = (dealt, holder) => bytesToNumberLE(dealt(holder).secretKey);
    const shift = scalars.neg(scalars.add(secretOf(keyOf, 2), secretOf(other, 2)));
    const constant = Point.fromBytes(other.commitments[2]).add(Point.BASE.multiply(shift));
    const crafted = other.commitments.with(2, constant.toBytes());
    const craftedKey = (holder) => numberToBytesLE(scalars.add(secretOf(other, holder), shift), 32);
    expect(holders.every((holder) => coin.isDealt(crafted, holder, craftedKey(holder)))).toBe(true);

    const publicKeys = coin.jointPublicKeys([commitments, crafted], holders.length);
    const joint = (holder) => ({
      secretKey: coin.jointSecretKey([keyOf(holder).secretKey, craftedKey(holder)]),
    });
    expect(toHex(publicKeys[1])).toBe(Point.ZERO.toHex());
    for (const holder of holders) {
      const share = coin.share(joint(holder).secretKey, name);
      expect(holders.filter((key) => coin.verify(publicKeys[key - 1], name, share))).toEqual([holder]);
    }
    expect(new Set(subsets(holders, 3).map((chosen) => toHex(toss(joint, chosen, name)))).size).toBe(1);
  });

  test("adds up with another to keys that toss a new coin", () => {
    const publicKeys = coin.jointPublicKeys([commitments, other.commitments], holders.length);
    const joint = (holder) => ({
      secretKey: coin.jointSecretKey([keyOf, other].map((dealt) => dealt(holder).secretKey)),
    });
    for (const holder of holders)
      expect(coin.verify(publicKeys[holder - 1], name, coin.share(joint(holder).secretKey, name))).toBe(true);
    const values = subsets(holders, 3).map((chosen) => toHex(toss(joint, chosen, name)));
    expect(new Set(values).size).toBe(1);
    for (const dealt of [keyOf, other]) expect(values).not.toContain(toHex(toss(dealt, [1, 2, 3], name)));
  });
});

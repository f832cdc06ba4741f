/**
 * The Diffie-Hellman coin of Cachin, Kursawe and Shoup ("Random Oracles in Constantinople"), in the
 * prime-order subgroup of Ed25519. A secret x is shared on a polynomial. The coin called N is the hash of
 * x·H(N); holder i contributes xᵢ·H(N), with a Chaum-Pedersen proof that it used the xᵢ of its public key.
 * A dealing is verifiable by Feldman's commitments: each coefficient times the generator, the highest first.
 */
import { createHash } from "node:crypto";
import { ed25519 } from "@noble/curves/ed25519.js";
import { bytesToNumberLE, numberToBytesLE } from "@noble/curves/utils.js";
import sodium from "sodium-native";
import { equalBytes } from "../codec/bytes.js";
import { type CoinKey, type CoinScheme, coinShareBytes } from "./suite.js";

const scalars = ed25519.Point.Fn;
/** libsodium refuses to multiply it, or by 0. But one dealer can cancel a holder's key in another's dealing. */
const neutral = ed25519.Point.ZERO.toBytes();

export const thresholdCoin: CoinScheme = {
  deal(threshold, random) {
    const coefficients = Array.from({ length: threshold }, () => toScalar(random(64)));
    const keyOf = (holder: number): CoinKey => {
      const secret = coefficients.reduce(
        (sum, next) => scalars.add(scalars.mul(sum, BigInt(holder)), next),
        0n,
      );
      return { secretKey: toBytes(secret), publicKey: timesGenerator(secret) };
    };
    return Object.assign(keyOf, { commitments: coefficients.map(timesGenerator) });
  },

  areCommitments: (commitments) =>
    commitments.every((commitment) => sodium.crypto_core_ed25519_is_valid_point(commitment)),

  isDealt(commitments, holder, secretKey) {
    const secret = bytesToNumberLE(secretKey);
    return scalars.isValidNot0(secret) && equalBytes(timesGenerator(secret), evaluate(commitments, holder));
  },

  jointPublicKeys(dealings, holders) {
    const sum = dealings.reduce((total, next) => total.map((term, index) => add(term, next[index] ?? term)));
    return Array.from({ length: holders }, (_, index) => evaluate(sum, index + 1));
  },

  jointSecretKey: (secretKeys) => toBytes(secretKeys.map(toScalar).reduce((a, b) => scalars.add(a, b))),

  share(secretKey, name) {
    const secret = toScalar(secretKey);
    const base = hashToPoint(name);
    const point = times(secret, base);
    // Derived, as in Ed25519, so that a replica that replays its journal sends the very same share.
    const nonce = toScalar(digest("nonce", secretKey, name));
    const challenge = challengeOf(
      timesGenerator(secret),
      base,
      point,
      timesGenerator(nonce),
      times(nonce, base),
    );
    const response = scalars.add(nonce, scalars.mul(challenge, secret));
    return Buffer.concat([point, toBytes(challenge), toBytes(response)]);
  },

  verify(publicKey, name, share) {
    if (share.length !== coinShareBytes) return false;
    const point = share.subarray(0, 32);
    const challenge = bytesToNumberLE(share.subarray(32, 64));
    const response = bytesToNumberLE(share.subarray(64));
    if (!scalars.isValidNot0(challenge) || !scalars.isValidNot0(response)) return false;
    // A point with a small-order part could pass the proof, and give different replicas different coins.
    if (!sodium.crypto_core_ed25519_is_valid_point(point) && !equalBytes(point, neutral)) return false;

    const base = hashToPoint(name);
    const first = subtract(timesGenerator(response), times(challenge, publicKey));
    const second = subtract(times(response, base), times(challenge, point));
    return challenge === challengeOf(publicKey, base, point, first, second);
  },

  combine(shares) {
    const holders = [...shares.keys()];
    const terms = [...shares].map(([holder, share]) =>
      times(lagrange(holder, holders), share.subarray(0, 32)),
    );
    return digest("value", terms.reduce(add));
  },
};

function evaluate(commitments: readonly Uint8Array[], holder: number): Uint8Array {
  const power = (index: number): bigint =>
    scalars.pow(BigInt(holder), BigInt(commitments.length - 1 - index));
  return commitments.map((commitment, index) => times(power(index), commitment)).reduce(add);
}

/** The weight of one holder's share when the polynomial is evaluated at zero. */
function lagrange(holder: number, holders: readonly number[]): bigint {
  let weight = 1n;
  for (const other of holders) {
    if (other === holder) continue;
    weight = scalars.mul(weight, scalars.div(BigInt(other), scalars.create(BigInt(other - holder))));
  }
  return weight;
}

/** The sum of two mapped hashes, as in RFC 9380: one alone reaches only half of the group. */
function hashToPoint(name: Uint8Array): Uint8Array {
  const uniform = digest("point", name);
  const map = (half: Uint8Array): Uint8Array =>
    point((out) => sodium.crypto_core_ed25519_from_uniform(out, half));
  return add(map(uniform.subarray(0, 32)), map(uniform.subarray(32)));
}

function challengeOf(...points: Uint8Array[]): bigint {
  return toScalar(digest("challenge", ...points));
}

function digest(purpose: string, ...parts: Uint8Array[]): Uint8Array {
  const hash = createHash("sha512").update(`parsimony coin ${purpose}\0`);
  for (const part of parts) hash.update(part);
  return hash.digest();
}

function toScalar(bytes: Uint8Array): bigint {
  return scalars.create(bytesToNumberLE(bytes));
}

function toBytes(scalar: bigint): Uint8Array {
  return numberToBytesLE(scalar, 32);
}

function point(compute: (out: Uint8Array) => void): Uint8Array {
  const out = new Uint8Array(32);
  compute(out);
  return out;
}

function timesGenerator(scalar: bigint): Uint8Array {
  if (scalar === 0n) return neutral;
  return point((out) => sodium.crypto_scalarmult_ed25519_base_noclamp(out, toBytes(scalar)));
}

function times(scalar: bigint, base: Uint8Array): Uint8Array {
  if (scalar === 0n || equalBytes(base, neutral)) return neutral;
  return point((out) => sodium.crypto_scalarmult_ed25519_noclamp(out, toBytes(scalar), base));
}

function add(a: Uint8Array, b: Uint8Array): Uint8Array {
  return point((out) => sodium.crypto_core_ed25519_add(out, a, b));
}

function subtract(a: Uint8Array, b: Uint8Array): Uint8Array {
  return point((out) => sodium.crypto_core_ed25519_sub(out, a, b));
}

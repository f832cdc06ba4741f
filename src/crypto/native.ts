import { hash } from "node:crypto";
import sodium from "sodium-native";
import type { Crypto } from "./suite.js";

/** Every replica verifies with libsodium: Ed25519 libraries disagree on odd signatures, and replicas must not. */
export const nativeCrypto: Crypto = {
  hash: (bytes) => hash("sha256", bytes, "buffer"),

  signingKey(seed) {
    const publicKey = new Uint8Array(32);
    const secretKey = new Uint8Array(64);
    sodium.crypto_sign_seed_keypair(publicKey, secretKey, seed);
    return {
      publicKey,
      sign(message) {
        const signature = Buffer.allocUnsafe(64);
        sodium.crypto_sign_detached(signature, message, secretKey);
        return signature;
      },
    };
  },

  verify: (publicKey, message, signature) =>
    sodium.crypto_sign_verify_detached(signature, message, publicKey),
};

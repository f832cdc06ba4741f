import { equalBytes, toByteString } from "../codec/bytes.js";
import type { CoinKey, CoinScheme, ReplicaCrypto } from "../crypto/suite.js";

const mostRemembered = 20_000;

/**
 * The real cryptography, sparing the check of a signature or share that it has just made itself, for that
 * very key and message. The answers are the same, and a simulation runs several times as fast.
 */
export function rememberingCrypto(
  crypto: ReplicaCrypto,
  coin: CoinScheme,
): { crypto: ReplicaCrypto; coin: CoinScheme } {
  const made = new Map<string, { publicKey: Uint8Array; message: Uint8Array }>();
  const coinKeys = new Map<string, Uint8Array>();
  const remember = (
    proof: Uint8Array,
    publicKey: Uint8Array | undefined,
    message: Uint8Array,
  ): Uint8Array => {
    if (made.size >= mostRemembered) made.clear();
    if (publicKey) made.set(toByteString(proof), { publicKey, message });
    return proof;
  };
  const wasMade = (publicKey: Uint8Array, message: Uint8Array, proof: Uint8Array): boolean => {
    const entry = made.get(toByteString(proof));
    return (
      entry !== undefined && equalBytes(entry.publicKey, publicKey) && equalBytes(entry.message, message)
    );
  };

  return {
    crypto: {
      ...crypto,
      signingKey(seed) {
        const { publicKey, sign } = crypto.signingKey(seed);
        return { publicKey, sign: (message) => remember(sign(message), publicKey, message) };
      },
      verify: (...check) => wasMade(...check) || crypto.verify(...check),
    },
    coin: {
      ...coin,
      deal(threshold, random) {
        const keyOf = coin.deal(threshold, random);
        const noting = (holder: number): CoinKey => {
          const key = keyOf(holder);
          coinKeys.set(toByteString(key.secretKey), key.publicKey);
          return key;
        };
        return Object.assign(noting, { commitments: keyOf.commitments });
      },
      share: (secretKey, name) =>
        remember(coin.share(secretKey, name), coinKeys.get(toByteString(secretKey)), name),
      verify: (...check) => wasMade(...check) || coin.verify(...check),
    },
  };
}

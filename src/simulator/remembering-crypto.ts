import { equalBytes, joinBytes, toByteString } from "../codec/bytes.js";
import type { CoinKey, CoinScheme, ReplicaCrypto } from "../crypto/suite.js";

const mostRemembered = 20_000;

/**
 * The real cryptography, sparing the check of a signature or share that it has just made itself, for that
 * very key and message, and sums that every replica would do alike. The answers are the same, and a simulation
 * runs several times as fast.
 */
export function rememberingCrypto(
  crypto: ReplicaCrypto,
  coin: CoinScheme,
): { crypto: ReplicaCrypto; coin: CoinScheme } {
  const made = new Map<string, { publicKey: Uint8Array; message: Uint8Array }>();
  const coinKeys = new Map<string, Uint8Array>();
  /** The secret keys of the shares whose public keys are not known. */
  const makers = new Map<string, string>();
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
      signingKey: once(toByteString, (seed: Uint8Array) => {
        const { publicKey, sign } = crypto.signingKey(seed);
        return { publicKey, sign: (message: Uint8Array) => remember(sign(message), publicKey, message) };
      }),
      exchangeKey: once(toByteString, (seed: Uint8Array) => {
        const key = crypto.exchangeKey(seed);
        return { ...key, macKeysWith: once(toByteString, key.macKeysWith) };
      }),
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
      areCommitments: once((commitments) => toByteString(joinBytes(commitments)), coin.areCommitments),
      isDealt: once(
        (commitments, holder, key) => `${holder} ${key.length} ${toByteString(key, joinBytes(commitments))}`,
        coin.isDealt,
      ),
      jointPublicKeys: once(
        (dealings, holders) => `${holders} ${dealings.length} ${toByteString(joinBytes(dealings.flat()))}`,
        coin.jointPublicKeys,
      ),
      share: once(toByteString, (secretKey: Uint8Array, name: Uint8Array) => {
        const share = coin.share(secretKey, name);
        const publicKey = coinKeys.get(toByteString(secretKey));
        if (publicKey === undefined) makers.set(toByteString(share), toByteString(secretKey));
        return remember(share, publicKey, name);
      }),
      verify(publicKey, name, share) {
        if (wasMade(publicKey, name, share)) return true;
        if (!coin.verify(publicKey, name, share)) return false;
        // A key that was made without a dealer is known from here on.
        const secretKey = makers.get(toByteString(share));
        if (secretKey) coinKeys.set(secretKey, publicKey);
        remember(share, publicKey, name);
        return true;
      },
    },
  };
}

/** The real coin, which remembers its shares and sums from one run to the next. It pays when runs share their keys. */
export function lastingCoin(coin: CoinScheme): CoinScheme {
  return {
    ...coin,
    share: once(toByteString, coin.share),
    combine: once(
      (shares) => [...shares].map(([holder, share]) => `${holder} ${toByteString(share)}`).join(),
      coin.combine,
    ),
  };
}

/** For a function whose result follows from its arguments, which `keyOf` spells out. */
function once<Args extends unknown[], Result>(
  keyOf: NoInfer<(...args: Args) => string>,
  compute: (...args: Args) => Result,
): (...args: Args) => Result {
  const results = new Map<string, Result>();
  return (...args) => {
    const key = keyOf(...args);
    const result = results.get(key) ?? compute(...args);
    if (results.size >= mostRemembered) results.clear();
    results.set(key, result);
    return result;
  };
}

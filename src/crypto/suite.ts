/** The cryptography that the rest of the code is handed, so that it can run where no native module does. */

export interface SigningKey {
  readonly publicKey: Uint8Array;
  sign(message: Uint8Array): Uint8Array;
}

export interface Crypto {
  /** SHA-256. */
  hash(bytes: Uint8Array): Uint8Array;
  /** The Ed25519 key of a 32-byte secret seed. */
  signingKey(seed: Uint8Array): SigningKey;
  verify(publicKey: Uint8Array, message: Uint8Array, signature: Uint8Array): boolean;
}

export interface SignatureCheck {
  /** With none, the check fails. */
  readonly publicKey: Uint8Array | undefined;
  readonly message: Uint8Array;
  readonly signature: Uint8Array;
}

/** Checks signatures off the event loop. */
export interface Verifier {
  /** Fewer than this many are checked sooner on the spot. */
  readonly worthwhileChecks: number;
  /** Takes at least one check. `done` is never called at once. */
  verify(checks: readonly SignatureCheck[], done: (valid: readonly boolean[]) => void): void;
}

export const macBytes = 16;

export interface ExchangeKey {
  readonly publicKey: Uint8Array;
  /** What we `send` under is what the other side will `receive` under. */
  macKeysWith(publicKey: Uint8Array): { send: Uint8Array; receive: Uint8Array };
}

/** What replicas need beyond clients. */
export interface ReplicaCrypto extends Crypto {
  /** An X25519 key, derived from a signing key's seed but unrelated to that key. */
  exchangeKey(seed: Uint8Array): ExchangeKey;
  mac(key: Uint8Array, message: Uint8Array): Uint8Array;
  verifyMac(key: Uint8Array, message: Uint8Array, mac: Uint8Array): boolean;
}

export type RandomBytes = (length: number) => Uint8Array;

/** A point, with a proof that it was made with the holder's key. */
export const coinShareBytes = 96;

/**
 * A threshold coin. For each name, any `threshold` valid shares combine to the same random bytes, which
 * fewer shares do not reveal. Holders are numbered from 1.
 */
export interface CoinScheme {
  /** Picks a secret, and returns what gives each holder its key. */
  deal(threshold: number, random: RandomBytes): (holder: number) => CoinKey;
  share(secretKey: Uint8Array, name: Uint8Array): Uint8Array;
  verify(publicKey: Uint8Array, name: Uint8Array, share: Uint8Array): boolean;
  /** Takes exactly `threshold` verified shares, by holder. */
  combine(shares: ReadonlyMap<number, Uint8Array>): Uint8Array;
}

export interface CoinKey {
  readonly secretKey: Uint8Array;
  readonly publicKey: Uint8Array;
}

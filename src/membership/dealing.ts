/**
 * One member's contribution to a new view's coin keys, after Das, Xiang, Tomescu, Spiegelman, Pinkas and Ren
 * ("Verifiable Secret Sharing Simplified"). The dealer shares a secret on a polynomial of degree 2t, and seals each
 * holder's key. Once n−t holders have acknowledged theirs it discloses the rest, which anyone can check. So every
 * holder has a good key even if it was slow and the dealer cheated, and t faulty holders know at most 2t.
 */
import { fromHex, joinBytes, utf8Encoder } from "../codec/bytes.js";
import * as s from "../codec/schema.js";
import { type CoinScheme, type ReplicaCrypto, sealOverheadBytes } from "../crypto/suite.js";
import { limits } from "../limits.js";
import { thresholdsFor } from "./thresholds.js";
import type { MemberRecord } from "./view.js";

const keyBytes = 32;

export const dealingSchema = s.struct({
  commitments: s.list(s.fixedBytes(32), limits.replicas),
  /** Of a key pair that seals this dealing and nothing else. */
  exchangeKey: s.publicKey,
  /** In the order of the holders. */
  sealed: s.list(s.fixedBytes(keyBytes + sealOverheadBytes), limits.replicas),
});
export type Dealing = s.Infer<typeof dealingSchema>;

export const disclosedSchema = s.list(
  s.struct({ holder: s.upTo(limits.replicas), secretKey: s.fixedBytes(keyBytes) }),
  limits.replicas,
);
export type Disclosed = s.Infer<typeof disclosedSchema>;

export interface DealingTools {
  readonly crypto: ReplicaCrypto;
  readonly coin: CoinScheme;
}

/** Who deals, and for which change of which cluster. */
export interface Occasion {
  readonly cluster: Uint8Array;
  readonly change: number;
  readonly dealer: string;
}

const occasionSchema = s.struct({ cluster: s.digest, change: s.uint, dealer: s.name, holder: s.uint });

/** All of it follows from the secret and the occasion, so a dealer that restarts can still disclose. */
export function deal(
  secret: Uint8Array,
  occasion: Occasion,
  holders: readonly MemberRecord[],
  { crypto, coin }: DealingTools,
): { dealing: Dealing; keyOf(holder: number): Uint8Array } {
  let blocks = 0;
  const block = (): Uint8Array =>
    crypto.hash(
      joinBytes([
        utf8Encoder.encode("parsimony dealing"),
        s.encode(occasionSchema, { ...occasion, holder: ++blocks }),
        secret,
      ]),
    );
  const exchangeKey = crypto.exchangeKey(block());
  const dealt = coin.deal(thresholdsFor(holders.length).mostlyCorrect, (length) =>
    joinBytes(Array.from({ length: Math.ceil(length / 32) }, block)).subarray(0, length),
  );
  const keyOf = (holder: number): Uint8Array => dealt(holder).secretKey;
  const sealed = holders.map((member, index) =>
    exchangeKey.seal(keyOf(index + 1), nonceOf(occasion, index + 1, crypto), fromHex(member.exchangeKey)),
  );
  return { dealing: { commitments: dealt.commitments, exchangeKey: exchangeKey.publicKey, sealed }, keyOf };
}

export function isWellFormed(dealing: Dealing, holders: number, { coin }: DealingTools): boolean {
  return (
    dealing.sealed.length === holders &&
    dealing.commitments.length === thresholdsFor(holders).mostlyCorrect &&
    coin.areCommitments(dealing.commitments)
  );
}

/** The holder's key, unless the dealer has cheated it. `secret` is the holder's own. */
export function openDealing(
  { commitments, exchangeKey, sealed }: Dealing,
  occasion: Occasion,
  holder: number,
  secret: Uint8Array,
  { crypto, coin }: DealingTools,
): Uint8Array | undefined {
  const own = sealed[holder - 1];
  const key = own && crypto.exchangeKey(secret).open(own, nonceOf(occasion, holder, crypto), exchangeKey);
  return key && coin.isDealt(commitments, holder, key) ? key : undefined;
}

/** It names the dealer, so that nobody can pass another's dealing off as its own. */
function nonceOf(occasion: Occasion, holder: number, crypto: ReplicaCrypto): Uint8Array {
  return crypto.hash(s.encode(occasionSchema, { ...occasion, holder })).subarray(0, 24);
}

import { describe, expect, test } from "vitest";
import { toHex } from "../../src/codec/bytes.js";
import { decode, encode } from "../../src/codec/schema.js";
import { nativeCrypto as crypto } from "../../src/crypto/native.js";
import { thresholdCoin as coin } from "../../src/crypto/threshold-coin.js";
import { deal, dealingSchema, isWellFormed, openDealing } from "../../src/membership/dealing.js";
import { range } from "../support/protocol-network.js";

const tools = { crypto, coin };
const secretOf = (holder) => new Uint8Array(32).fill(holder);
const numbered = (size) => range(size).map((index) => index + 1);
const holdersOf = (size) =>
  numbered(size).map((holder) => ({ exchangeKey: toHex(crypto.exchangeKey(secretOf(holder)).publicKey) }));
const occasionOf = (dealer) => ({ cluster: new Uint8Array(32), change: 5, dealer: `r${dealer}` });
const open = (dealing, occasion, holder, secret = secretOf(holder)) =>
  openDealing(dealing, occasion, holder, secret, tools);

function subsets(items, size) {
  if (size === 0) return [[]];
  return items.flatMap((item, i) => subsets(items.slice(i + 1), size - 1).map((rest) => [item, ...rest]));
}

test.each([
  [1, 0],
  [4, 1],
  [6, 1],
  [7, 2],
])("the joint keys of %i holders toss one coin from any 2t+1 shares, and not from 2t", (size, tolerates) => {
  const name = Buffer.from("a coin");
  const dealings = numbered(tolerates + 1).map((dealer) => {
    const { dealing } = deal(secretOf(dealer), occasionOf(dealer), holdersOf(size), tools);
    expect(isWellFormed(dealing, size, tools)).toBe(true);
    return decode(dealingSchema, encode(dealingSchema, dealing));
  });
  const commitments = dealings.map((dealing) => dealing.commitments);
  const publicKeys = coin.jointPublicKeys(commitments, size);
  const shares = numbered(size).map((holder) => {
    const keys = dealings.map((dealing, index) => open(dealing, occasionOf(index + 1), holder));
    const share = coin.share(coin.jointSecretKey(keys), name);
    expect(coin.verify(publicKeys[holder - 1], name, share)).toBe(true);
    return [holder, share];
  });

  const valuesOf = (count) => subsets(shares, count).map((chosen) => toHex(coin.combine(new Map(chosen))));
  const values = valuesOf(2 * tolerates + 1);
  expect(new Set(values).size).toBe(1);
  if (tolerates > 0) expect(valuesOf(2 * tolerates)).not.toContain(values[0]);
});

describe("a dealing", () => {
  const holders = holdersOf(4);
  const occasion = occasionOf(1);
  const { dealing, keyOf } = deal(secretOf(1), occasion, holders, tools);
  const { commitments, sealed } = dealing;
  const otherOccasions = [
    occasionOf(2),
    { ...occasion, change: 6 },
    { ...occasion, cluster: new Uint8Array(32).fill(1) },
  ];

  test("is the same after a restart, and discloses the keys that it sealed", () => {
    expect(deal(secretOf(1), occasion, holders, tools).dealing).toEqual(dealing);
    for (const holder of numbered(4)) expect(open(dealing, occasion, holder)).toEqual(keyOf(holder));
  });

  test("shares nothing with that of another secret or occasion", () => {
    const others = [[secretOf(2), occasion], ...otherOccasions.map((other) => [secretOf(1), other])];
    const all = [dealing, ...others.map((inputs) => deal(...inputs, holders, tools).dealing)];
    const points = all.flatMap((each) => [each.exchangeKey, ...each.commitments]).map(toHex);
    expect(new Set(points).size).toBe(points.length);
  });

  test("cannot be opened under another dealer's name, change or cluster", () => {
    for (const other of otherOccasions) expect(open(dealing, other, 2)).toBeUndefined();
  });

  test("opens each key only to its holder, at its place", () => {
    expect(open(dealing, occasion, 2, secretOf(3))).toBeUndefined();
    expect(open({ ...dealing, sealed: sealed.toReversed() }, occasion, 2, secretOf(3))).toBeUndefined();
    for (const holder of [0, 5]) expect(open(dealing, occasion, holder, secretOf(1))).toBeUndefined();
  });

  test("gives no key that differs from its commitments, or whose exchange key is of small order", () => {
    expect(open({ ...dealing, commitments: commitments.toReversed() }, occasion, 2)).toBeUndefined();
    expect(open({ ...dealing, exchangeKey: new Uint8Array(32) }, occasion, 2)).toBeUndefined();
  });

  test.each([
    ["too low a degree", { commitments: commitments.slice(1) }],
    ["too high a degree", { commitments: [commitments[0], ...commitments] }],
    ["a point of small order", { commitments: commitments.with(1, new Uint8Array(32)) }],
    ["bytes that are no point", { commitments: commitments.with(2, new Uint8Array(32).with(0, 2)) }],
    ["too few keys", { sealed: sealed.slice(1) }],
    ["too many keys", { sealed: [...sealed, sealed[0]] }],
  ])("with %s is not well formed", (_name, change) => {
    expect(isWellFormed({ ...dealing, ...change }, 4, tools)).toBe(false);
  });
});

/** Arbitrary messages for a faulty replica, close enough to the run to be taken seriously. */

export function inventShare(random, instance) {
  return random.bit() ? instance.notary.coinShare(instance.subject("coin")) : random.bytes(96);
}

export function inventBinary(random, instance, heard) {
  const round = Math.max(0, (heard.round ?? 0) + random.pick([-1, 0, 0, 0, 0, 1, 1000]));
  const bit = random.bit();
  if (heard.type === "coin")
    return { type: "coin", round, share: inventShare(random, instance.child(round)) };
  return random.pick([
    { type: "estimate", round, bit },
    { type: "estimate", round, bit },
    { type: "choice", round, bit },
    { type: "confirm", round, bits: random.pick([[], [bit], [bit, bit], [bit, !bit]]) },
    { type: "decided", bit },
  ]);
}

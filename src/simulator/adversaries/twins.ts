/**
 * Bano and others, "Twins: BFT Systems Made Robust". Two correct replicas share one name and its keys, and the
 * network is split anew in each round. Between them they equivocate, vote twice and forget what they have said.
 */
import type { Cluster } from "../cluster.js";
import type { Random } from "../random.js";
import type { Packet } from "../wire.js";

export interface TwinsPlan {
  readonly lane: number;
  /** The first leader, or the next. */
  readonly culprit: number;
  /** For each round, a bit for each replica: whether it is on the twin's side. The culprit's says whether the original is. */
  readonly splits: readonly number[];
}

const rounds = 3;
/** Longer than it takes the side with a quorum to replace a leader. */
const patienceMs = 1500;

/** How many plans there are. */
export function twinsPlans(replicas: number): number {
  return 4 * 2 * (2 ** replicas) ** rounds;
}

/** Any `twinsPlans` indexes in a row give each plan once, in an order that makes a few of them a fair sample. */
export function twinsPlan(index: number, replicas: number): TwinsPlan {
  let rest = (BigInt(index) * 0x9e3779b97f4a7c15n) % BigInt(twinsPlans(replicas));
  const take = (choices: number): number => {
    const choice = Number(rest % BigInt(choices));
    rest /= BigInt(choices);
    return choice;
  };
  return {
    lane: take(4),
    culprit: take(2),
    splits: Array.from({ length: rounds }, () => take(2 ** replicas)),
  };
}

/** To be set up before the culprit starts. Returns what plays the rounds; after them everyone hears both twins. */
export function setUpTwins(
  cluster: Cluster,
  culprit: string,
  splits: readonly number[],
  random: Random,
): () => Promise<void> {
  const { names } = cluster.world.view;
  const original = cluster.machine(culprit);
  const twin = original.twin();
  let split: number | undefined;
  let messagesLeft = 0;
  const sideOf = (name: string): boolean => ((split ?? 0) & (1 << names.indexOf(name))) !== 0;
  const meet = (side: boolean, peer: string): boolean =>
    split === undefined || !names.includes(peer) || side === sideOf(peer);

  // With another clock, even the same requests make another batch.
  twin.skewMs = original.skewMs + 7;
  for (const machine of [original, twin]) {
    const reaches = (peer: string): boolean => meet(machine === twin || sideOf(culprit), peer);
    machine.tap = { toPeer: (peer, bytes) => (reaches(peer) ? bytes : undefined), hears: reaches };
  }
  cluster.world.wire.filters.add(({ from, to }: Packet) => {
    if (!names.includes(from) || !names.includes(to)) return false;
    messagesLeft -= 1;
    return from !== culprit && to !== culprit && !meet(sideOf(from), to);
  });
  cluster.byzantine.add(culprit);
  twin.start();

  return async () => {
    const { timeline } = cluster.world;
    for (split of splits) {
      const withTwin = names.filter(sideOf).join(", ") || "nobody";
      cluster.world.trace(`the twin of ${culprit} is cut off with ${withTwin}`);
      // From part of one slot to most of a recovery.
      messagesLeft = 6 * 2 ** random.below(6);
      const deadline = timeline.now + patienceMs;
      await cluster.until(() => messagesLeft <= 0 || timeline.now >= deadline);
    }
    split = undefined;
  };
}

import * as s from "../codec/schema.js";
import { noParent } from "./batch.js";
import type { Suffrage, Summary } from "./records.js";

/** All that ordering needs to go on after a position: the last slot that was delivered, and whose epoch that is. */
export const standpointSchema = s.struct({
  position: s.uint,
  epoch: s.uint,
  leader: s.name,
  slot: s.uint,
  hash: s.digest,
  parent: s.digest,
});
export type Standpoint = s.Infer<typeof standpointSchema>;

export function startOfEpoch(position: number, epoch: number, leader: string): Standpoint {
  return { position, epoch, leader, slot: 0, hash: noParent, parent: noParent };
}

/** For a replica that has cast no vote in that epoch, or will cast none. */
export function summaryAt(standpoint: Standpoint, suffrage: Suffrage | undefined): Summary {
  const { position, epoch, leader, slot, hash, parent } = standpoint;
  const tip = slot === 0 ? undefined : { slot, hash, parent, batch: undefined };
  const chain = { tip, certificate: undefined, skipped: false, backed: undefined, outvoted: undefined };
  return { suffrage, position, epoch, leader, chain, recovery: [] };
}

/** Moves on to a later standpoint of the same view, and forgets no vote that could still be contradicted. */
export function leap(from: Summary, to: Standpoint): Summary {
  const fresh = summaryAt(to, from.suffrage);
  if (from.epoch !== to.epoch) return fresh;
  const { backed } = from.chain;
  const chain = { ...fresh.chain, backed: backed && backed.value.slot > to.slot ? backed : undefined };
  return { ...fresh, chain, recovery: from.recovery };
}

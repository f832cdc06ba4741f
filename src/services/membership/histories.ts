/** Who may become a member: what is remembered of keys that have been members'. */
import * as s from "../../codec/schema.js";
import { type Proof, proofSchema } from "../../membership/proof.js";
import type { Settings } from "../../membership/settings.js";
import type { MemberRecord } from "../../membership/view.js";
import type { Overlay } from "../../storage/overlay.js";
import type { StateReader } from "../../storage/state-store.js";
import { readCounter } from "../counters.js";
import { prefixes, Table } from "../keyspace.js";

/** By TLS key, which a refresh leaves as it is. */
const services = new Table(
  `${prefixes.histories}s`,
  s.struct({ joinedAt: s.uint, waitMs: s.uint, barredUntil: s.uint }),
);
const convictions = new Table(`${prefixes.histories}c`, proofSchema);
/** Signing keys that can never be a member's again. */
const spentKeys = new Table(`${prefixes.histories}k`, s.oneOf(["refreshed", "convicted"]));

type Keys = Pick<MemberRecord, "name" | "signingKey" | "tlsKey">;

export function noteJoining(state: Overlay, { tlsKey }: Keys): void {
  const waitMs = services.get(state, tlsKey)?.waitMs ?? 0;
  services.set(state, tlsKey, { joinedAt: readCounter(state, "now"), waitMs, barredUntil: 0 });
}

/**
 * The rule of Ramasamy's dissertation, section 6.6.3, in units of the least wait: twice the last wait, less the
 * logarithm of the time served since. In whole steps, because runtimes may round a logarithm differently.
 */
export function noteUnresponsive(state: Overlay, { tlsKey }: Keys, settings: Settings): void {
  const now = readCounter(state, "now");
  const leastMs = Math.ceil(1000 * settings.readmissionSeconds);
  const { joinedAt, waitMs: before } = services.get(state, tlsKey) ?? { joinedAt: now, waitMs: 0 };
  let creditMs = 0;
  for (let served = 1 + (now - joinedAt) / leastMs; served >= 2; served /= 2) creditMs += leastMs;
  const waitMs = Math.min(Math.max(leastMs, 2 * before - creditMs), 2 ** 48);
  services.set(state, tlsKey, { joinedAt, waitMs, barredUntil: now + waitMs });
}

export function noteRefreshed(state: Overlay, { signingKey }: Keys): void {
  if (spentKeys.get(state, signingKey) === undefined) spentKeys.set(state, signingKey, "refreshed");
}

export function convict(state: Overlay, { signingKey, tlsKey }: Keys, proof: Proof): void {
  convictions.set(state, tlsKey, proof);
  spentKeys.set(state, signingKey, "convicted");
}

export function isConvicted(state: StateReader, { tlsKey }: Keys): boolean {
  return convictions.get(state, tlsKey) !== undefined;
}

export function isSpent(state: StateReader, signingKey: string): boolean {
  return spentKeys.get(state, signingKey) !== undefined;
}

/** Of members past and present, but for those whose name has gone to another. */
export function provenFaults(state: StateReader, members: readonly Keys[]): Proof[] {
  const isStanding = ([key, { culprit }]: [string, Proof]): boolean =>
    members.every(({ name, tlsKey }) => name !== culprit || tlsKey === key);
  return [...convictions.entries(state)].filter(isStanding).map(([, proof]) => proof);
}

export function whyBarred(state: StateReader, keys: Keys): string | undefined {
  const spent = spentKeys.get(state, keys.signingKey);
  if (spent === "convicted" || isConvicted(state, keys))
    return `The key of ${keys.name} has been proven faulty, and is never readmitted. Make another with \`keygen\`.`;
  if (spent === "refreshed")
    return `A refresh has replaced that key of ${keys.name}. Take the member.json that is in its folder now.`;
  const leftMs = (services.get(state, keys.tlsKey)?.barredUntil ?? 0) - readCounter(state, "now");
  if (leftMs <= 0) return undefined;
  return `${keys.name} was removed as unresponsive, and can be added again in ${Math.ceil(leftMs / 1000)} s.`;
}

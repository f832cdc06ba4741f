/** What members' requests do to the change under way. `membership/dealing.ts` explains the protocol. */
import type { BodyOf } from "../../calls/request.js";
import { fromHex, toHex, utf8Encoder } from "../../codec/bytes.js";
import type { Crypto } from "../../crypto/suite.js";
import { limits } from "../../limits.js";
import { type DealingTools, isWellFormed } from "../../membership/dealing.js";
import { subjectBytes } from "../../membership/subject.js";
import { thresholdsFor } from "../../membership/thresholds.js";
import type { View } from "../../membership/view.js";
import type { Overlay } from "../../storage/overlay.js";
import { recordFault } from "../faults.js";
import { type Change, changeIn, type DealingRecord, dealingOf, saveChange, saveDealing } from "./change.js";
import { isSpent } from "./histories.js";

/** What a new signing key signs, so that nobody can claim a key that another member is about to. */
export function possessionBytes(view: View, change: number, replica: string, crypto: Crypto): Uint8Array {
  const digest = crypto.hash(utf8Encoder.encode(replica));
  return subjectBytes(view.cluster, view.number, { type: "new-key", epoch: 0, slot: change, digest });
}

export function recordRekey(
  state: Overlay,
  body: BodyOf<"rekey">,
  view: View,
  { crypto }: DealingTools,
): void {
  const { replica, signingKey, exchangeKey } = body;
  const change = changeIn(state);
  const rekeying = change?.id === body.change ? change.rekeying : undefined;
  if (change === undefined || rekeying === undefined || rekeying.done.includes(replica)) return;
  const inUse = [
    ...change.members.map((member) => member.signingKey),
    ...[...view.members.values()].map((member) => toHex(member.signingKey)),
  ];
  if (inUse.includes(signingKey) || isSpent(state, signingKey) || !crypto.isExchangeKey(fromHex(exchangeKey)))
    return;
  const signed = possessionBytes(view, change.id, replica, crypto);
  if (!crypto.verify(fromHex(signingKey), signed, body.possession)) return;
  saveChange(state, {
    ...change,
    members: change.members.map((member) =>
      member.name === replica ? { ...member, signingKey, exchangeKey } : member,
    ),
    rekeying: { ...rekeying, done: [...rekeying.done, replica] },
  });
}

/** A member that is down must not hold a refresh up for ever. It keeps its key. */
export function isRekeyingOver({ rekeying, members }: Change, now: number): boolean {
  const missing = members.length - (rekeying?.done.length ?? 0);
  const waited = now >= (rekeying?.since ?? 0) + limits.refreshGraceMs;
  return missing === 0 || (waited && missing <= thresholdsFor(members.length).tolerates);
}

export function recordDealing(state: Overlay, body: BodyOf<"dealing">, tools: DealingTools): void {
  const { replica, dealing } = body;
  const change = changeIn(state);
  if (change?.id !== body.change || change.rekeying || change.cheats.includes(replica)) return;
  if (dealingOf(state, change.id, replica)) return;
  if (!isWellFormed(dealing, change.members.length, tools)) return noteCheat(state, change, replica);
  saveDealing(state, change.id, replica, { dealing, acknowledgers: [], disclosed: [] });
}

/** Takes it from anyone, since a joiner is no member yet. */
export function recordAcknowledgement(state: Overlay, body: BodyOf<"acknowledgement">, view: View): void {
  const { replica, services } = body;
  const change = changeIn(state);
  if (change?.id !== body.change) return;
  const { joiner } = change;
  const holder = change.members.find(({ name }) => name === replica);
  // In a refresh, the key that signs is still the old one.
  const key =
    joiner?.name === replica ? holder?.signingKey : toHex(view.members.get(replica)?.signingKey ?? noKey);
  if (holder === undefined || key !== toHex(body.key)) return;
  if (joiner?.name === replica && JSON.stringify(joiner.services) !== JSON.stringify(services))
    saveChange(state, { ...change, joiner: { ...joiner, services } });

  for (const dealer of body.dealers) {
    const record = dealingOf(state, change.id, dealer);
    if (record === undefined || record.acknowledgers.includes(replica)) continue;
    update(state, dealer, { ...record, acknowledgers: [...record.acknowledgers, replica] });
  }
}

const noKey = new Uint8Array();

export function recordDisclosure(state: Overlay, body: BodyOf<"disclosure">, { coin }: DealingTools): void {
  const { replica, keys } = body;
  const change = changeIn(state);
  if (change?.id !== body.change || [...change.complete, ...change.cheats].includes(replica)) return;
  const record = dealingOf(state, change.id, replica);
  if (record === undefined) return;
  const disclosed = { ...record, disclosed: keys };
  const isSound =
    keys.length <= thresholdsFor(change.members.length).tolerates &&
    holdersWithoutKey(change, disclosed).length === 0 &&
    keys.every(
      ({ holder, secretKey }) => holder > 0 && coin.isDealt(record.dealing.commitments, holder, secretKey),
    );
  if (isSound) update(state, replica, disclosed);
  else noteCheat(state, change, replica);
}

/** By their number: those that have not acknowledged the dealing, and whose key has not been disclosed. */
export function holdersWithoutKey(
  { members }: Change,
  { acknowledgers, disclosed }: DealingRecord,
): number[] {
  return members.flatMap(({ name }, index) =>
    acknowledgers.includes(name) || disclosed.some(({ holder }) => holder === index + 1) ? [] : [index + 1],
  );
}

function update(state: Overlay, dealer: string, record: DealingRecord): void {
  const change = changeIn(state);
  if (change === undefined) return;
  saveDealing(state, change.id, dealer, record);
  if (holdersWithoutKey(change, record).length === 0 && !change.complete.includes(dealer))
    saveChange(state, { ...change, complete: [...change.complete, dealer] });
}

function noteCheat(state: Overlay, change: Change, dealer: string): void {
  saveChange(state, { ...change, cheats: [...change.cheats, dealer] });
  recordFault(state, dealer, "bad-dealing");
}

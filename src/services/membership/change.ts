/** The change of view that is under way. There is at most one, and the old view serves meanwhile. */
import { serviceVersionSchema } from "../../calls/request.js";
import * as s from "../../codec/schema.js";
import { limits } from "../../limits.js";
import { dealingSchema, disclosedSchema } from "../../membership/dealing.js";
import { memberRecordSchema } from "../../membership/view.js";
import type { Overlay } from "../../storage/overlay.js";
import type { StateReader } from "../../storage/state-store.js";
import { raiseCounter, readCounter } from "../counters.js";
import { keyOfNumber, prefixes, Table } from "../keyspace.js";
import { wantCheckpoint } from "../last-checkpoint.js";

const names = s.list(s.name, limits.replicas);

export const operatorSchema = s.struct({ name: s.name, signingKey: s.hex(32), tlsKey: s.hex(32) });
export type Operator = s.Infer<typeof operatorSchema>;

const changeSchema = s.struct({
  id: s.uint,
  /** "add r4". */
  description: s.text(1000),
  /** The cluster began it by itself, and no administrator can cancel it. */
  automatic: s.bool,
  /** The next view's, without coin keys. */
  members: s.list(memberRecordSchema, limits.replicas),
  joiner: s.optional(
    s.struct({
      name: s.name,
      operator: s.optional(operatorSchema),
      /** Whether the view waits for it to catch up. */
      awaited: s.bool,
      /** What it has loaded, once it has caught up. */
      services: s.optional(s.list(serviceVersionSchema, limits.services)),
    }),
  ),
  leaver: s.optional(s.struct({ name: s.name, unresponsive: s.bool })),
  /** While a refresh collects new signing keys. Dealing begins after that. */
  rekeying: s.optional(s.struct({ since: s.uint, done: names })),
  /** Dealers from whom every holder has a good key, and those that were caught cheating. */
  complete: names,
  cheats: names,
});
export type Change = s.Infer<typeof changeSchema>;

const dealingRecordSchema = s.struct({
  dealing: dealingSchema,
  acknowledgers: names,
  disclosed: disclosedSchema,
});
export type DealingRecord = s.Infer<typeof dealingRecordSchema>;

const singles = new Table(prefixes.singles, changeSchema);
const dealings = new Table(prefixes.dealings, dealingRecordSchema);

export function changeIn(state: StateReader): Change | undefined {
  return singles.get(state, "change-under-way");
}

export function beginChange(
  state: Overlay,
  plan: Pick<Change, "description" | "members"> &
    Partial<Pick<Change, "automatic" | "joiner" | "leaver">> & { readonly refresh?: boolean },
): Change {
  const change: Change = {
    id: raiseCounter(state, "change"),
    description: plan.description,
    automatic: plan.automatic ?? false,
    members: plan.members.map((member) => ({ ...member, coinKey: undefined })),
    joiner: plan.joiner,
    leaver: plan.leaver,
    rekeying: plan.refresh ? { since: readCounter(state, "now"), done: [] } : undefined,
    complete: [],
    cheats: [],
  };
  saveChange(state, change);
  return change;
}

/** A joiner sees only checkpoints, so each step is one. */
export function saveChange(state: Overlay, change: Change | undefined): void {
  if (change) singles.set(state, "change-under-way", change);
  else singles.delete(state, "change-under-way");
  wantCheckpoint(state);
}

/** By dealer. */
export function dealingsOf(state: StateReader, change: number): Map<string, DealingRecord> {
  const prefix = keyOfNumber(change);
  return new Map(
    [...dealings.entries(state, prefix)].map(([key, record]) => [key.slice(prefix.length), record]),
  );
}

export function dealingOf(state: StateReader, change: number, dealer: string): DealingRecord | undefined {
  return dealings.get(state, keyOfNumber(change) + dealer);
}

export function saveDealing(state: Overlay, change: number, dealer: string, record: DealingRecord): void {
  dealings.set(state, keyOfNumber(change) + dealer, record);
  wantCheckpoint(state);
}

export function dropDealings(state: Overlay, change: number, kept: readonly string[] = []): void {
  for (const dealer of dealingsOf(state, change).keys())
    if (!kept.includes(dealer)) dealings.delete(state, keyOfNumber(change) + dealer);
}

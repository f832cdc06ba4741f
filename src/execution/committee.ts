/** Who executes users' calls while nothing is wrong. It changes only through the log. */

import type { BodyOf } from "../calls/request.js";
import * as s from "../codec/schema.js";
import { limits } from "../limits.js";
import type { View } from "../membership/view.js";
import { holdsAllActive } from "../services/catalogue.js";
import { recordFault } from "../services/faults.js";
import { prefixes, Table } from "../services/keyspace.js";
import type { Overlay } from "../storage/overlay.js";
import type { StateReader } from "../storage/state-store.js";
import type { Rules } from "./rules.js";

const committeeSchema = s.struct({
  /** A seat gets a new id with each member, so that complaints about the one before do not count. */
  seats: s.list(
    s.struct({ id: s.uint, member: s.name, complainers: s.list(s.name, limits.replicas) }),
    limits.replicas,
  ),
  nextId: s.uint,
  /** Those who have lost a seat, the latest last. */
  dismissed: s.list(s.name, limits.replicas),
});
type Committee = s.Infer<typeof committeeSchema>;
export type Seat = Committee["seats"][number];

const singles = new Table(prefixes.singles, committeeSchema);

export function seatsIn(state: StateReader): readonly Seat[] {
  return committeeIn(state).seats;
}

export function committeeMembers(state: StateReader): string[] {
  return seatsIn(state).map(({ member }) => member);
}

/** Gives the committee the size and the members that the view calls for. */
export function seatCommittee(
  state: Overlay,
  { view, settings }: Pick<Rules, "settings"> & { readonly view: Pick<View, "names" | "oneCorrect"> },
): void {
  const committee = committeeIn(state);
  const dismissed = committee.dismissed.filter((name) => view.names.includes(name));
  const kept = committeeMembers(state).filter((name) => view.names.includes(name));
  const others = inTurn(
    view.names.filter((name) => !kept.includes(name)),
    dismissed,
  );
  const members = [...kept, ...others].slice(0, settings.execution === "all" ? undefined : view.oneCorrect);
  const seats = members.map((member, index) => ({ id: committee.nextId + index, member, complainers: [] }));
  singles.set(state, "committee", { seats, nextId: committee.nextId + seats.length, dismissed });
}

/** t+1 complaints include a correct replica's, and one of their authors is not on the committee. */
export function recordOverdue(state: Overlay, { replica, seat: id }: BodyOf<"overdue">, view: View): void {
  const committee = committeeIn(state);
  const seat = committee.seats.find((other) => other.id === id);
  if (seat === undefined || seat.member === replica || seat.complainers.includes(replica)) return;
  const complainers = [...seat.complainers, replica];
  const seats = committee.seats.map((other) => (other === seat ? { ...seat, complainers } : other));
  singles.set(state, "committee", { ...committee, seats });
  if (complainers.length < view.oneCorrect || !dismiss(state, seat.member, complainers)) return;
  // One that lacks a service has said so, and reports that itself.
  if (holdsAllActive(state, view, seat.member)) recordFault(state, seat.member, "late-result");
}

/** Gives the member's seat to one of the candidates. Whether it did. */
export function dismiss(state: Overlay, member: string, candidates: readonly string[]): boolean {
  const { seats, nextId, dismissed } = committeeIn(state);
  const seated = seats.map((seat) => seat.member);
  const [successor] = inTurn(
    candidates.filter((name) => !seated.includes(name)),
    dismissed,
  );
  if (successor === undefined || !seated.includes(member)) return false;
  singles.set(state, "committee", {
    seats: seats.map((seat) =>
      seat.member === member ? { id: nextId, member: successor, complainers: [] } : seat,
    ),
    nextId: nextId + 1,
    dismissed: [...dismissed.filter((name) => name !== member), member],
  });
  return true;
}

/** Whoever was dismissed last comes last, so that a faulty replica does not return while a sound one is there. */
function inTurn(names: readonly string[], dismissed: readonly string[]): string[] {
  return names.toSorted((a, b) => dismissed.indexOf(a) - dismissed.indexOf(b));
}

function committeeIn(state: StateReader): Committee {
  return singles.get(state, "committee") ?? { seats: [], nextId: 0, dismissed: [] };
}

import { thresholdsFor } from "../../membership/thresholds.js";
import type { View } from "../../membership/view.js";
import type { StateReader } from "../../storage/state-store.js";
import { activeServices, announcementOf, includesService, serviceRecords } from "../catalogue.js";
import type { Change } from "./change.js";

/** What the next view still waits for, in words. Undefined once it can be installed. */
export function whatIsAwaited(state: StateReader, change: Change, view: View): string | undefined {
  const { members, joiner, rekeying, complete } = change;
  if (rekeying) {
    const missing = view.names.filter((name) => !rekeying.done.includes(name));
    return `new keys from ${missing.join(", ")}`;
  }
  if (joiner?.awaited && joiner.services === undefined) return `${joiner.name} to start and catch up`;
  const { tolerates, quorum } = thresholdsFor(members.length);
  // One of them is a correct dealer's, whose secret nobody knows.
  if (complete.length < view.oneCorrect)
    return `coin keys, which need ${members.length - tolerates} of its members`;

  for (const name of joiner?.awaited ? activeServices(state, view) : []) {
    const service = { name, version: serviceRecords.get(state, name)?.version ?? 0 };
    const lacking = members.filter((member) => {
      const loaded =
        member.name === joiner?.name ? joiner.services : announcementOf(state, member.name).services;
      return !includesService(loaded ?? [], service);
    });
    if (members.length - lacking.length < quorum)
      return `service ${name} to be loaded on ${lacking.map((member) => member.name).join(" or ")}`;
  }
  return undefined;
}

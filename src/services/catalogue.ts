/**
 * Which of users' services exist. That is a replicated fact, not a matter of one replica's command line:
 * otherwise a replica started without a service would refuse a call that the others run, and diverge.
 * Each replica announces what it has loaded, and a service is active while a quorum has it.
 */
import type { BodyOf } from "../calls/request.js";
import * as s from "../codec/schema.js";
import { limits } from "../limits.js";
import type { View } from "../membership/view.js";
import type { Overlay } from "../storage/overlay.js";
import type { StateReader } from "../storage/state-store.js";
import { prefixes, Table } from "./keyspace.js";

const announcementSchema = s.struct({ sequence: s.uint, services: s.list(s.name, limits.services) });
const announcements = new Table(prefixes.announcements, announcementSchema);

export function announcementOf(state: StateReader, replica: string): s.Infer<typeof announcementSchema> {
  return announcements.get(state, replica) ?? { sequence: 0, services: [] };
}

export function recordAnnouncement(
  state: Overlay,
  { replica, sequence, services }: BodyOf<"announcement">,
): void {
  if (sequence > announcementOf(state, replica).sequence)
    announcements.set(state, replica, { sequence, services });
}

export function activeServices(state: StateReader, view: View): ReadonlySet<string> {
  const holders = new Map<string, number>();
  for (const replica of view.names) {
    for (const service of new Set(announcementOf(state, replica).services)) {
      holders.set(service, (holders.get(service) ?? 0) + 1);
    }
  }
  return new Set([...holders].filter(([, count]) => count >= view.quorum).map(([service]) => service));
}

/**
 * Which of users' services exist, and in which version. That is a replicated fact, not a matter of one
 * replica's command line. Each replica announces what it has loaded, and a service is active while a quorum
 * has its current version.
 */

import type { BodyOf, ServiceVersion } from "../calls/request.js";
import { serviceVersionSchema } from "../calls/request.js";
import * as s from "../codec/schema.js";
import { limits } from "../limits.js";
import type { View } from "../membership/view.js";
import type { Overlay } from "../storage/overlay.js";
import type { StateReader } from "../storage/state-store.js";
import { prefixes, Table } from "./keyspace.js";

const announcementSchema = s.struct({
  sequence: s.uint,
  services: s.list(serviceVersionSchema, limits.services),
});
const announcements = new Table(prefixes.announcements, announcementSchema);

const recordSchema = s.struct({
  version: s.uint,
  /** The step of the queue that last changed the service. Queries name it. */
  stamp: s.uint,
  /** The version whose migration is queued. */
  activating: s.optional(s.uint),
  /** Why the last migration failed. */
  failure: s.optional(s.text(Infinity)),
});
export type ServiceRecord = s.Infer<typeof recordSchema>;
export const serviceRecords = new Table(prefixes.serviceRecords, recordSchema);

export function announcementOf(state: StateReader, replica: string): s.Infer<typeof announcementSchema> {
  return announcements.get(state, replica) ?? { sequence: 0, services: [] };
}

export function recordAnnouncement(
  state: Overlay,
  { replica, sequence, services }: Pick<BodyOf<"announcement">, "replica" | "sequence" | "services">,
  view: Pick<View, "names" | "quorum">,
): void {
  if (sequence <= announcementOf(state, replica).sequence) return;
  announcements.set(state, replica, { sequence, services });
  // A service starts out in the highest version that a quorum has. It has no state to migrate yet.
  for (const service of services.toSorted((a, b) => b.version - a.version)) {
    if (serviceRecords.get(state, service.name) || holdersOf(state, view, service).length < view.quorum)
      continue;
    serviceRecords.set(state, service.name, {
      version: service.version,
      stamp: 0,
      activating: undefined,
      failure: undefined,
    });
  }
}

export function forgetAnnouncement(state: Overlay, replica: string): void {
  announcements.delete(state, replica);
}

export function includesService(
  services: readonly ServiceVersion[],
  { name, version }: ServiceVersion,
): boolean {
  return services.some((service) => service.name === name && service.version === version);
}

export function holdersOf(state: StateReader, view: Pick<View, "names">, service: ServiceVersion): string[] {
  return view.names.filter((replica) => includesService(announcementOf(state, replica).services, service));
}

/** Undefined unless the service is active. */
export function activeVersion(state: StateReader, view: View, name: string): number | undefined {
  const version = serviceRecords.get(state, name)?.version;
  return version !== undefined && holdersOf(state, view, { name, version }).length >= view.quorum
    ? version
    : undefined;
}

export function activeServices(state: StateReader, view: View): string[] {
  const names = [...serviceRecords.entries(state)].map(([name]) => name);
  return names.filter((name) => activeVersion(state, view, name) !== undefined);
}

export function holdsAllActive(state: StateReader, view: View, replica: string): boolean {
  const { services } = announcementOf(state, replica);
  return [...serviceRecords.entries(state)].every(
    ([name, { version }]) =>
      includesService(services, { name, version }) || activeVersion(state, view, name) === undefined,
  );
}

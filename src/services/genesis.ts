import { text } from "../codec/schema.js";
import type { ClusterFile } from "../membership/cluster-file.js";
import { foundingRecord } from "../membership/view.js";
import type { Overlay } from "../storage/overlay.js";
import type { StateReader } from "../storage/state-store.js";
import { prefixes, Table } from "./keyspace.js";
import { beginAutomaticChange } from "./membership/automatic.js";
import { saveView } from "./membership/current-view.js";
import { appoint } from "./membership/operators.js";

const singles = new Table(prefixes.singles, text(64));

/** The state before the first position: the cluster's id, and the members and administrators that cluster.json names. */
export function writeGenesis(state: Overlay, cluster: ClusterFile): void {
  singles.set(state, "cluster", cluster.id);
  for (const administrator of cluster.administrators) appoint(state, administrator);
  const leader = cluster.members[0]?.name ?? "";
  saveView(state, { ...foundingRecord(cluster), since: 0, leader, change: 0, previousChange: 0 });
  beginAutomaticChange(state, cluster.settings);
}

export function clusterIdIn(state: StateReader): string | undefined {
  return singles.get(state, "cluster");
}

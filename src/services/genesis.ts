import { text } from "../codec/schema.js";
import type { ClusterFile } from "../membership/cluster-file.js";
import type { Overlay } from "../storage/overlay.js";
import type { StateReader } from "../storage/state-store.js";
import { saveClient } from "./clients.js";
import { prefixes, Table } from "./keyspace.js";

const singles = new Table(prefixes.singles, text(64));

/** The state before position 1: the cluster's id, and the administrators that cluster.json names. */
export function writeGenesis(state: Overlay, { id, administrators }: ClusterFile): void {
  singles.set(state, "cluster", id);
  for (const client of administrators)
    saveClient(state, { ...client, administrator: true, allow: ["*"], revoked: false });
}

export function clusterIdIn(state: StateReader): string | undefined {
  return singles.get(state, "cluster");
}

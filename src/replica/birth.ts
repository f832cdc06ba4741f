/** Whose data this is. */

import { markerIn } from "../checkpoints/marker.js";
import { equalBytes, fromHex, toHex } from "../codec/bytes.js";
import { encode } from "../codec/schema.js";
import { ParsimonyError } from "../errors.js";
import type { ClusterFile } from "../membership/cluster-file.js";
import type { View } from "../membership/view.js";
import { type LogRecord, recordSchema } from "../ordering/records.js";
import { clusterIdIn } from "../services/genesis.js";
import type { Folder } from "../storage/folder.js";
import { Log } from "../storage/log.js";
import type { StateReader } from "../storage/state-store.js";

/** Refuses a log that names another replica or cluster. */
export function checkLogOwner(
  { cluster, replica }: Extract<LogRecord, { type: "born" | "base" }>,
  view: View,
  self: string,
): void {
  if (cluster && !equalBytes(cluster, view.cluster)) throw foreignData(self, "another cluster");
  if (replica !== self) throw foreignData(self, `replica ${replica}`);
}

export function checkStateOwner(state: StateReader, view: View, self: string): void {
  // A transfer replaces whatever differs, and until then nothing in the store can be believed.
  if (markerIn(state)) return;
  const owner = clusterIdIn(state);
  if (owner !== undefined && owner !== toHex(view.cluster)) throw foreignData(self, "another cluster");
}

function foreignData(self: string, owner: string): ParsimonyError {
  const advice = `Put back its own, or delete it: ${self} then fetches everything from its peers.`;
  return new ParsimonyError("INVALID", `The data folder of ${self} belongs to ${owner}. ${advice}`);
}

/** Only for keys that have never voted: a log that starts with this record vouches that it holds all their votes. */
export function writeBirthRecord(folder: Folder, cluster: ClusterFile | undefined, replica: string): void {
  Log.create(folder, [
    encode(recordSchema, { type: "born", cluster: cluster && fromHex(cluster.id), replica }),
  ]);
}

import { fromHex } from "../codec/bytes.js";
import { encode } from "../codec/schema.js";
import type { ClusterFile } from "../membership/cluster-file.js";
import { recordSchema } from "../ordering/records.js";
import type { Folder } from "../storage/folder.js";
import { Log } from "../storage/log.js";

/** Only for keys that have never voted: a log that starts with this record vouches that it holds all their votes. */
export function writeBirthRecord(folder: Folder, cluster: ClusterFile, replica: string): void {
  Log.create(folder, [encode(recordSchema, { type: "born", cluster: fromHex(cluster.id), replica })]);
}

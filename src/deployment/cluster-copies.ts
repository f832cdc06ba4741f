/** Every replica and client has its own copy of cluster.json. Copies differ in their views, and in edited addresses. */
import { existsSync, realpathSync } from "node:fs";
import { nativeCrypto } from "../crypto/native.js";
import { ParsimonyError } from "../errors.js";
import type { ClusterFile } from "../membership/cluster-file.js";
import type { View } from "../membership/view.js";
import { ViewChain } from "../membership/view-chain.js";
import { loadCluster } from "./credentials.js";
import { replaceJsonFile } from "./json-files.js";

export function latestViewOf(cluster: ClusterFile): View {
  return new ViewChain(cluster, nativeCrypto).current;
}

/** Gives the copy at `path` the views that it lacks, or writes it if there is none. Returns what it then holds. */
export function updateCopy(path: string, other: ClusterFile): ClusterFile {
  if (!existsSync(path)) {
    replaceJsonFile(path, other, "public");
    return other;
  }
  const own = loadCluster(path);
  if (own.id !== other.id) {
    const problem = `${path} is of another cluster: ${own.id.slice(0, 12)}, not ${other.id.slice(0, 12)}`;
    throw new ParsimonyError(
      "INVALID",
      `${problem}. A replica serves only one. Make a new one with \`keygen\`.`,
    );
  }
  const chain = new ViewChain(own, nativeCrypto);
  if (chain.extend(other.views ?? [])) replaceJsonFile(realpathSync(path), chain.file, "public");
  return chain.file;
}

/** The members of today's view whose folders lie in the cluster's own. */
import { existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { latestViewOf, updateCopy } from "../../deployment/cluster-copies.js";
import { loadCluster, loadReplicaKey, publicKeysOf } from "../../deployment/credentials.js";
import { clusterFileIn, replicaKeyIn } from "../../deployment/layout.js";
import { ParsimonyError } from "../../errors.js";
import type { ClusterFile } from "../../membership/cluster-file.js";
import { Failure } from "../exit.js";
import { note } from "../output.js";

export interface LocalMember {
  readonly name: string;
  readonly address: string;
  readonly folder: string;
}

/** `size` counts those that are elsewhere too. */
export function localMembers(
  directory: string,
  cluster: ClusterFile,
): { local: LocalMember[]; size: number } {
  const parent = join(directory, "replicas");
  const folders = (existsSync(parent) ? readdirSync(parent).sort() : [])
    .map((name) => join(parent, name))
    .filter((folder) => existsSync(replicaKeyIn(folder)));
  // A change may have been made from elsewhere, or by the cluster itself.
  let latest = cluster;
  for (const copy of folders.flatMap(copyIn))
    if (copy.id === cluster.id) latest = updateCopy(clusterFileIn(directory), copy);

  const tlsKeys = folders.map(
    (folder) => publicKeysOf(loadReplicaKey(replicaKeyIn(folder)), replicaKeyIn(folder)).tlsKey,
  );
  const members = [...latestViewOf(latest).members.values()];
  const local = members.flatMap(({ name, address, tlsKey }) => {
    const holders = folders.filter((_, index) => tlsKeys[index] === tlsKey);
    const folder = holders.find((holder) => holder === join(parent, name)) ?? holders[0];
    if (folder === undefined)
      note(`${name} is a member, but its folder is not in ${parent}. Start it where it is.`);
    return folder === undefined ? [] : [{ name, address, folder }];
  });
  if (local.length === 0) throw new Failure("refused", `There is no member to run in ${parent}.`);
  return { local, size: members.length };
}

function copyIn(folder: string): ClusterFile[] {
  try {
    return existsSync(clusterFileIn(folder)) ? [loadCluster(clusterFileIn(folder))] : [];
  } catch (error) {
    // Its replica reports it, if it is still a member.
    if (error instanceof ParsimonyError) return [];
    throw error;
  }
}

import { randomBytes } from "node:crypto";
import { mkdirSync, rmSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { nativeCrypto } from "../crypto/native.js";
import { thresholdCoin } from "../crypto/threshold-coin.js";
import { ParsimonyError } from "../errors.js";
import { type ClusterFile, checkClusterFile } from "../membership/cluster-file.js";
import { describeCluster, foundCluster } from "../membership/founding.js";
import type { SettingsPlan } from "../membership/settings.js";
import { formatAddress, parseAddress } from "../transport/address.js";
import { createTlsIdentity, tlsKeyOf } from "../transport/tls-identity.js";
import { refuseExisting } from "./create-keys.js";
import { createClientKey, publicKeysOf } from "./credentials.js";
import { checkReplicaCount, readFounders } from "./founders.js";
import { causeOf, syncFolder, writeJsonFile } from "./json-files.js";
import { adminKeyIn, clusterFileIn, replicaFolderIn } from "./layout.js";
import { writeReplicaFolder } from "./replica-folder.js";

interface CommonPlan {
  readonly settings?: SettingsPlan | undefined;
  readonly restoredFrom?: ClusterFile["restoredFrom"];
}

/** Every key is made here. */
export interface LocalPlan extends CommonPlan {
  /** One for each replica, which are named r0, r1 and so on. */
  readonly addresses: readonly string[];
  /** The security domain of each. */
  readonly domains?: readonly string[] | undefined;
}

/** Every party has made its own keys. */
export interface MembersPlan extends CommonPlan {
  /** The paths of their member.json files. */
  readonly memberFiles: readonly string[];
}

export type ClusterPlan = LocalPlan | MembersPlan;

/**
 * Writes a new cluster.json, and for a local plan also a folder for each replica and an administrator's key.
 * Never overwrites.
 */
export async function createCluster(directory: string, plan: ClusterPlan): Promise<ClusterFile> {
  const cluster = "memberFiles" in plan ? describeMembers(directory, plan) : await writeKeys(directory, plan);
  // Last, so that a folder with a cluster.json holds a whole cluster.
  writeJsonFile(clusterFileIn(directory), cluster, "public");
  syncFolder(dirname(resolve(directory)));
  return cluster;
}

function describeMembers(directory: string, plan: MembersPlan): ClusterFile {
  const cluster = describeCluster({ ...plan, ...readFounders(plan.memberFiles) }, nativeCrypto);
  refuseExisting([clusterFileIn(directory)], "Choose another folder.");
  return checkClusterFile(cluster, "The new cluster", nativeCrypto);
}

async function writeKeys(directory: string, plan: LocalPlan): Promise<ClusterFile> {
  const addresses = checkAddresses(plan.addresses);
  const admin = await createClientKey("admin");
  const founders = await Promise.all(
    addresses.map(async (address, index) => {
      const tls = await createTlsIdentity();
      return { name: `r${index}`, address, domain: plan.domains?.[index], tls, tlsKey: tlsKeyOf(tls) };
    }),
  );
  const administrators = [{ name: admin.name, ...publicKeysOf(admin) }];
  const { cluster: dealt, replicas } = foundCluster(
    { ...plan, replicas: founders, administrators },
    { crypto: nativeCrypto, coin: thresholdCoin, random: randomBytes },
  );
  const members = dealt.members.map((member, index) => {
    const domain = plan.domains?.[index];
    return { ...member, ...(domain && { domain }) };
  });
  const cluster = describeCluster({ ...dealt, members }, nativeCrypto);
  checkClusterFile(cluster, "The new cluster", nativeCrypto);

  const replicasFolder = join(directory, "replicas");
  refuseExisting([clusterFileIn(directory), replicasFolder, adminKeyIn(directory)], "Choose another folder.");
  try {
    mkdirSync(directory, { recursive: true });
    // Of two commands that run at once, this lets only one go on.
    mkdirSync(replicasFolder);
  } catch (error) {
    throw new ParsimonyError("INVALID", `Cannot create a cluster in ${directory}: ${causeOf(error)}.`);
  }

  try {
    for (const replica of replicas) {
      const folder = replicaFolderIn(directory, replica.name);
      writeReplicaFolder(folder, replica, cluster);
      writeJsonFile(clusterFileIn(folder), cluster, "public");
    }
    syncFolder(replicasFolder);
    writeJsonFile(adminKeyIn(directory), admin, "secret");
  } catch (error) {
    rmSync(replicasFolder, { recursive: true, force: true });
    throw error;
  }
  return cluster;
}

function checkAddresses(given: readonly string[]): string[] {
  checkReplicaCount(given.length);
  const addresses = given.map((address) => formatAddress(parseAddress(address)));
  const repeated = addresses.find((address, index) => addresses.indexOf(address) !== index);
  if (repeated) throw new ParsimonyError("INVALID", `Two replicas cannot share the address ${repeated}.`);
  return addresses;
}

import { randomBytes } from "node:crypto";
import { existsSync, mkdirSync, rmSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { toHex } from "../codec/bytes.js";
import { nativeCrypto } from "../crypto/native.js";
import { thresholdCoin } from "../crypto/threshold-coin.js";
import { ParsimonyError } from "../errors.js";
import { limits } from "../limits.js";
import { type ClusterFile, checkClusterFile } from "../membership/cluster-file.js";
import { fileVersion } from "../membership/file-format.js";
import { foundCluster } from "../membership/founding.js";
import type { SettingsPlan } from "../membership/settings.js";
import { writeBirthRecord } from "../replica/birth.js";
import { openDiskFolder } from "../storage/disk-folder.js";
import { formatAddress, parseAddress } from "../transport/address.js";
import { createTlsIdentity, tlsKeyOf } from "../transport/tls-identity.js";
import { createClientKey, publicKeysOf } from "./credentials.js";
import { causeOf, syncFolder, writeJsonFile } from "./json-files.js";
import { adminKeyIn, clusterFileIn, dataIn, logIn, replicaFolderIn, replicaKeyIn } from "./layout.js";

export interface ClusterPlan {
  /** One for each replica, which are named r0, r1 and so on. */
  readonly addresses: readonly string[];
  readonly settings?: SettingsPlan | undefined;
}

/** Writes a new cluster: cluster.json, a folder for each replica, and an administrator's key. Never overwrites. */
export async function createCluster(directory: string, plan: ClusterPlan): Promise<ClusterFile> {
  const addresses = checkAddresses(plan.addresses);
  const admin = await createClientKey("admin");
  const founders = await Promise.all(
    addresses.map(async (address, index) => {
      const tls = await createTlsIdentity();
      return { name: `r${index}`, address, tls, tlsKey: tlsKeyOf(tls) };
    }),
  );
  const administrators = [{ name: admin.name, ...publicKeysOf(admin) }];
  const { cluster, replicas } = foundCluster(
    { replicas: founders, administrators, settings: plan.settings },
    { crypto: nativeCrypto, coin: thresholdCoin, random: randomBytes },
  );
  checkClusterFile(cluster, "The new cluster", nativeCrypto);

  const replicasFolder = join(directory, "replicas");
  const taken = [clusterFileIn(directory), replicasFolder, adminKeyIn(directory)].find(existsSync);
  if (taken)
    throw new ParsimonyError(
      "INVALID",
      `${taken} exists already, and is never overwritten. Choose another folder.`,
    );
  try {
    mkdirSync(directory, { recursive: true });
    // Of two commands that run at once, this lets only one go on.
    mkdirSync(replicasFolder);
  } catch (error) {
    throw new ParsimonyError("INVALID", `Cannot create a cluster in ${directory}: ${causeOf(error)}.`);
  }

  try {
    for (const { name, tls, signingSecret, coinSecret } of replicas) {
      const folder = replicaFolderIn(directory, name);
      const hex = { signingSecret: toHex(signingSecret), coinSecret: coinSecret && toHex(coinSecret) };
      writeBirthRecord(openDiskFolder(logIn(folder)), cluster, name);
      syncFolder(dataIn(folder));
      writeJsonFile(
        replicaKeyIn(folder),
        { kind: "replica", version: fileVersion, name, ...hex, tls },
        "secret",
      );
      writeJsonFile(clusterFileIn(folder), cluster, "public");
    }
    syncFolder(replicasFolder);
    writeJsonFile(adminKeyIn(directory), admin, "secret");
  } catch (error) {
    rmSync(replicasFolder, { recursive: true, force: true });
    throw error;
  }
  // Last, so that a folder with a cluster.json holds a whole cluster.
  writeJsonFile(clusterFileIn(directory), cluster, "public");
  syncFolder(dirname(resolve(directory)));
  return cluster;
}

function checkAddresses(given: readonly string[]): string[] {
  if (given.length < 1 || given.length > limits.replicas) {
    throw new ParsimonyError(
      "INVALID",
      `A cluster has from 1 to ${limits.replicas} replicas, not ${given.length}.`,
    );
  }
  const addresses = given.map((address) => formatAddress(parseAddress(address)));
  const repeated = addresses.find((address, index) => addresses.indexOf(address) !== index);
  if (repeated) throw new ParsimonyError("INVALID", `Two replicas cannot share the address ${repeated}.`);
  return addresses;
}

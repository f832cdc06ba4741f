/** Reading and making the files that say who is who. */
import { randomBytes } from "node:crypto";
import { fromHex, toHex } from "../codec/bytes.js";
import { nativeCrypto } from "../crypto/native.js";
import { messageOf } from "../errors.js";
import { limits } from "../limits.js";
import { type ClusterFile, checkClusterFile } from "../membership/cluster-file.js";
import { damagedFile, fileVersion } from "../membership/file-format.js";
import {
  type ClientKeyFile,
  checkClientKeyFile,
  checkReplicaKeyFile,
  type ReplicaKeyFile,
} from "../membership/key-files.js";
import {
  checkMemberFile,
  checkPublicKeyFile,
  type MemberFile,
  type PublicKeyFile,
} from "../membership/member-file.js";
import { createTlsIdentity, tlsKeyOf } from "../transport/tls-identity.js";
import { readJsonFile } from "./json-files.js";

/** Takes a path, or the file's parsed contents. */
export function loadCluster(source: string | object): ClusterFile {
  if (typeof source !== "string") return checkClusterFile(source, "The given cluster", nativeCrypto);
  const advice = "Name the cluster's folder, or create a cluster with the command `init` or `dev`.";
  return checkClusterFile(
    readJsonFile(source, advice, "public", limits.clusterFileBytes),
    source,
    nativeCrypto,
  );
}

/** Takes a path, or the file's parsed contents. */
export function loadClientKey(source: string | object): ClientKeyFile {
  const advice = "Name a key file that `init`, `keygen` or `client add` wrote.";
  const name = typeof source === "string" ? source : "The given key";
  const key = checkClientKeyFile(
    typeof source === "string" ? readJsonFile(source, advice, "secret") : source,
    name,
  );
  publicKeysOf(key, name);
  return key;
}

export function loadReplicaKey(path: string): ReplicaKeyFile {
  const advice = "Name a replica's folder, such as .parsimony/replicas/r0.";
  return checkReplicaKeyFile(readJsonFile(path, advice, "secret"), path);
}

/** Read as if secret, here and below: a key may have been named by mistake. */
export function loadMemberFile(path: string): MemberFile {
  const advice = "Name the member.json that `keygen` or `init` wrote in a replica's folder.";
  return checkMemberFile(readJsonFile(path, advice, "secret"), path, nativeCrypto);
}

export function loadPublicKey(path: string): PublicKeyFile {
  const advice = "Name the .pub file that `keygen --client` wrote.";
  return checkPublicKeyFile(readJsonFile(path, advice, "secret"), path);
}

export async function createClientKey(name: string): Promise<ClientKeyFile> {
  return {
    kind: "client",
    version: fileVersion,
    name,
    signingSecret: toHex(randomBytes(32)),
    tls: await createTlsIdentity(),
  };
}

/** In hex, as cluster.json and the table of clients hold them. */
export function publicKeysOf(
  key: ClientKeyFile | ReplicaKeyFile,
  source = "The key",
): { signingKey: string; tlsKey: string } {
  try {
    return {
      signingKey: toHex(nativeCrypto.signingKey(fromHex(key.signingSecret)).publicKey),
      tlsKey: tlsKeyOf(key.tls),
    };
  } catch (error) {
    throw damagedFile(source, `${key.kind} key`, messageOf(error).split(". ")[0]?.replace(/\.$/, "") ?? "");
  }
}

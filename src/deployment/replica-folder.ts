/** A new replica's folder, and the form in which its secrets lie there. */
import { fromHex, toHex } from "../codec/bytes.js";
import { nativeCrypto } from "../crypto/native.js";
import type { ClusterFile } from "../membership/cluster-file.js";
import { fileVersion } from "../membership/file-format.js";
import { publicKeysFor, type ReplicaSecrets } from "../membership/founding.js";
import type { ReplicaKeyFile } from "../membership/key-files.js";
import type { MemberFile } from "../membership/member-file.js";
import { writeBirthRecord } from "../replica/birth.js";
import { openDiskFolder } from "../storage/disk-folder.js";
import { tlsKeyOf } from "../transport/tls-identity.js";
import { syncFolder, writeJsonFile } from "./json-files.js";
import { dataIn, logIn, memberFileIn, replicaKeyIn } from "./layout.js";

export type NewReplica = ReplicaSecrets &
  Pick<ReplicaKeyFile, "name" | "tls"> &
  Pick<MemberFile, "address" | "domain" | "operator">;

/** For keys that have just been made. Without `cluster`, they may join any. */
export function writeReplicaFolder(folder: string, replica: NewReplica, cluster?: ClusterFile): MemberFile {
  const { name, address, domain, operator, tls } = replica;
  const member: MemberFile = {
    ...{ kind: "member", version: fileVersion, name, address, domain },
    ...{ ...publicKeysFor(replica.signingSecret, nativeCrypto), tlsKey: tlsKeyOf(tls), operator },
  };
  const key = { kind: "replica", version: fileVersion, name, ...secretsInHex(replica), tls };
  writeBirthRecord(openDiskFolder(logIn(folder)), cluster, name);
  syncFolder(dataIn(folder));
  writeJsonFile(replicaKeyIn(folder), key, "secret");
  writeJsonFile(memberFileIn(folder), member, "public");
  return member;
}

export function secretsOf({ signingSecret, coinSecret, next }: ReplicaKeyFile): ReplicaSecrets {
  return {
    signingSecret: fromHex(signingSecret),
    coinSecret: coinSecret === undefined ? undefined : fromHex(coinSecret),
    next: next && { change: next.change, signingSecret: fromHex(next.signingSecret) },
  };
}

export function secretsInHex({
  signingSecret,
  coinSecret,
  next,
}: ReplicaSecrets): Pick<ReplicaKeyFile, keyof ReplicaSecrets> {
  return {
    signingSecret: toHex(signingSecret),
    coinSecret: coinSecret && toHex(coinSecret),
    next: next && { change: next.change, signingSecret: toHex(next.signingSecret) },
  };
}

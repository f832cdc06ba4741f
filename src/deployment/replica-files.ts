/** What a replica reads from its folder at the start, and rewrites there as views change. Its data is apart. */
import { existsSync, readdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { equalBytes } from "../codec/bytes.js";
import { nativeCrypto } from "../crypto/native.js";
import { thresholdCoin } from "../crypto/threshold-coin.js";
import { messageOf, ParsimonyError } from "../errors.js";
import type { ClusterFile } from "../membership/cluster-file.js";
import { fileVersion } from "../membership/file-format.js";
import { publicKeysFor, type ReplicaSecrets } from "../membership/founding.js";
import type { ReplicaKeyFile } from "../membership/key-files.js";
import type { MemberFile } from "../membership/member-file.js";
import { Notary } from "../membership/notary.js";
import { foundingView, type Member } from "../membership/view.js";
import type { Identity } from "../replica/keyring.js";
import type { Logger } from "../replica/logger.js";
import { latestViewOf, updateCopy } from "./cluster-copies.js";
import { loadCluster, loadMemberFile, loadReplicaKey, publicKeysOf } from "./credentials.js";
import { replaceJsonFile } from "./json-files.js";
import { clusterFileIn, memberFileIn, replicaKeyIn } from "./layout.js";
import { secretsInHex, secretsOf } from "./replica-folder.js";

export class ReplicaFiles {
  readonly identity: Identity;
  readonly logger: Logger;
  cluster: ClusterFile;
  secrets: ReplicaSecrets;
  readonly key: ReplicaKeyFile;

  /** `joined` is the path of a cluster.json that may be newer than the folder's. */
  constructor(
    private readonly folder: string,
    joined: string | undefined,
    loggerFor: (name: string) => Logger,
  ) {
    const [keyPath, clusterPath] = [replicaKeyIn(folder), clusterFileIn(folder)];
    this.key = loadReplicaKey(keyPath);
    const { name } = this.key;
    this.identity = { name, tlsKey: publicKeysOf(this.key, keyPath).tlsKey };
    this.secrets = secretsOf(this.key);
    this.logger = loggerFor(name);

    if (joined === undefined && !existsSync(clusterPath))
      throw new ParsimonyError("INVALID", `There is no ${clusterPath}. Name the cluster's with --join.`);
    const given = loadCluster(joined ?? clusterPath);
    // A dealt coin key is of one cluster's founding view, and of no other.
    if (this.key.coinSecret !== undefined && !holdsFoundingKeys(given, name, this.secrets)) {
      const problem = `${keyPath} does not hold the keys that ${joined ?? clusterPath} names for ${name}`;
      throw new ParsimonyError("INVALID", `${problem}. It is damaged, or belongs to another cluster.`);
    }
    this.cluster = joined === undefined ? given : updateCopy(clusterPath, given);
  }

  /** Undefined while the latest view does not name this replica. */
  get member(): Member | undefined {
    const member = latestViewOf(this.cluster).members.get(this.identity.name);
    return member?.tlsKey === this.identity.tlsKey ? member : undefined;
  }

  get address(): string {
    return (this.member ?? loadMemberFile(memberFileIn(this.folder))).address;
  }

  saveCluster(cluster: ClusterFile): void {
    replaceJsonFile(clusterFileIn(this.folder), cluster, "public");
    this.cluster = cluster;
    this.updateMemberFile();
  }

  saveSecrets(secrets: ReplicaSecrets): void {
    const { folder } = this;
    // A crash may have left a copy of the secrets that these replace.
    for (const name of readdirSync(folder))
      if (/^replica\.key\.\d+\.draft$/.test(name)) rmSync(join(folder, name));
    replaceJsonFile(replicaKeyIn(folder), { ...this.key, ...secretsInHex(secrets) }, "secret");
    this.secrets = secrets;
    this.updateMemberFile();
  }

  /** Keeps member.json fit to add this replica again. A member can serve without it. */
  updateMemberFile(): void {
    const path = memberFileIn(this.folder);
    const { identity, member } = this;
    try {
      const old = existsSync(path) ? loadMemberFile(path) : undefined;
      const place = member ?? old;
      if (place === undefined) return;
      const file: MemberFile = {
        ...{
          kind: "member",
          version: fileVersion,
          ...identity,
          address: place.address,
          domain: place.domain,
        },
        ...{ ...publicKeysFor(this.secrets.signingSecret, nativeCrypto), operator: old?.operator },
      };
      const fields = ["name", "address", "domain", "signingKey", "tlsKey", "exchangeKey"] as const;
      if (fields.some((field) => file[field] !== old?.[field])) replaceJsonFile(path, file, "public");
    } catch (error) {
      this.logger.warn(`Its member.json is not kept up to date. ${messageOf(error)}`);
    }
  }
}

function holdsFoundingKeys(cluster: ClusterFile, name: string, secrets: ReplicaSecrets): boolean {
  const notary = new Notary(foundingView(cluster), name, secrets, nativeCrypto, thresholdCoin);
  const member = notary.view.members.get(name);
  if (member === undefined || !equalBytes(member.signingKey, notary.signingKey.publicKey)) return false;
  // No protocol tosses a coin of this name.
  const subject = { type: "coin", epoch: 0, slot: 1, digest: new Uint8Array(32) } as const;
  return notary.verifyCoinShare(name, subject, notary.coinShare(subject));
}

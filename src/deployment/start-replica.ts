import { randomBytes } from "node:crypto";
import { availableParallelism } from "node:os";
import { equalBytes } from "../codec/bytes.js";
import { nativeCrypto } from "../crypto/native.js";
import { thresholdCoin } from "../crypto/threshold-coin.js";
import { VerifierThreads } from "../crypto/verifier-threads.js";
import { messageOf, ParsimonyError, quote } from "../errors.js";
import type { ClusterFile } from "../membership/cluster-file.js";
import type { ReplicaSecrets } from "../membership/founding.js";
import { Notary } from "../membership/notary.js";
import type { View } from "../membership/view.js";
import { ViewChain } from "../membership/view-chain.js";
import type { Logger } from "../replica/logger.js";
import { Replica } from "../replica/replica.js";
import { startRunners } from "../runners/start-runners.js";
import { parseAddress } from "../transport/address.js";
import type { ReplicaNetwork } from "../transport/network.js";
import { type ListeningNetwork, listen } from "../transport/tls-network.js";
import { loadCluster, loadReplicaKey, publicKeysOf } from "./credentials.js";
import { type DataFolder, openDataFolder } from "./data-folder.js";
import { replaceJsonFile } from "./json-files.js";
import { clusterFileIn, replicaKeyIn } from "./layout.js";
import { saveSecrets, secretsOf } from "./replica-folder.js";
import { systemClock } from "./system-clock.js";

export interface ReplicaOptions {
  readonly folder: string;
  /** Modules or programs. They run in child processes, which end with the replica. */
  readonly serviceFiles: readonly string[];
  /** In place of its address in cluster.json. */
  readonly listen?: string | undefined;
  /** Where it listens while cluster.json does not name it. */
  readonly addressUntilMember?: string | undefined;
  /** Addresses by name, in place of those in cluster.json. */
  readonly peers?: ReadonlyMap<string, string> | undefined;
  /** Threads that check signatures under load. By default one for each core past two, up to four. */
  readonly verifyThreads?: number | undefined;
  readonly loggerFor: (name: string) => Logger;
}

export interface RunningReplica {
  readonly name: string;
  readonly address: string;
  /** Resolves, once everything is closed, if the replica stops by itself: a failed disk, say. */
  readonly failed: Promise<Error>;
  stop(): Promise<void>;
}

/** Runs a replica on real sockets and disks. Resolves once it has read its log and is on the network. */
export async function startReplica(options: ReplicaOptions): Promise<RunningReplica> {
  const keyPath = replicaKeyIn(options.folder);
  const key = loadReplicaKey(keyPath);
  const cluster = loadCluster(clusterFileIn(options.folder));
  const chain = new ViewChain(cluster, nativeCrypto);
  const { name } = key;
  const identity = { name, tlsKey: publicKeysOf(key, keyPath).tlsKey };
  const secrets = secretsOf(key);
  const addressIn = ({ members }: View): string | undefined =>
    members.get(name)?.tlsKey === identity.tlsKey ? members.get(name)?.address : undefined;
  const lastView = Array.from({ length: chain.current.number + 1 }, (_, number) => chain.at(number)).findLast(
    (view) => view && addressIn(view),
  );
  // A dealt coin key is of one cluster's founding view, and of no other.
  if (key.coinSecret !== undefined && !holdsFoundingKeys(chain.at(0), name, secrets)) {
    const problem = `does not hold the keys that ${clusterFileIn(options.folder)} names for ${name}`;
    throw new ParsimonyError(
      "INVALID",
      `${keyPath} ${problem}. It is damaged, or belongs to another cluster.`,
    );
  }

  const logger = options.loggerFor(name);
  let address = options.listen ?? (lastView && addressIn(lastView)) ?? options.addressUntilMember ?? "";
  const overrides = checkOverrides(chain.current, options.peers ?? new Map());
  const { callSeconds, callMemoryMiB } = cluster.settings;
  const runners = await startRunners(options.serviceFiles, { callSeconds, callMemoryMiB, logger });
  const notice = (message: string): void => logger.warn(message);
  let data: DataFolder | undefined;
  let network: ListeningNetwork;
  try {
    data = openDataFolder(options.folder, name, logger);
    network = await listen({ self: name, listen: address, identity: key.tls, notice });
  } catch (error) {
    await Promise.all([data?.close(), runners.close()]);
    throw error;
  }

  const saveCluster = (file: ClusterFile): void => {
    replaceJsonFile(clusterFileIn(options.folder), file, "public");
    const moved = options.listen ?? addressIn(new ViewChain(file, nativeCrypto).current) ?? address;
    if (moved === address) return;
    address = moved;
    network.moveTo(moved).then(
      () => logger.info(`Listening on ${moved}.`),
      (error: unknown) => logger.warn(`${messageOf(error)} Until then, clients cannot reach it.`),
    );
  };
  const overridden: ReplicaNetwork = {
    setPeers: (peers) =>
      network.setPeers(peers.map((peer) => ({ ...peer, address: overrides.get(peer.name) ?? peer.address }))),
    start: (events) => network.start(events),
    send: (peer, message) => network.send(peer, message),
  };

  return new Promise((resolve, reject) => {
    const threads = options.verifyThreads ?? Math.min(4, availableParallelism() - 2);
    const verifier = threads > 0 ? new VerifierThreads(threads, (error) => replica.fail(error)) : undefined;
    let stopping: Promise<void> | undefined;
    const stop = (): Promise<void> => {
      replica.stop();
      stopping ??= Promise.all([network.close(), runners.close(), verifier?.close()]).then(data.close);
      return stopping;
    };
    let reportFailure: (error: Error) => void = reject;
    const replica = new Replica({
      ...{ cluster, identity, secrets, saveCluster, crypto: nativeCrypto, coin: thresholdCoin },
      ...{ network: overridden, runners, verifier, logger, log: data.log, store: data.store },
      saveSecrets: (replaced) => saveSecrets(options.folder, key, replaced),
      clock: systemClock,
      random: randomBytes,
      onReady() {
        const failed = new Promise<Error>((report) => {
          reportFailure = report;
        });
        resolve({ name, address, failed, stop });
      },
      onFailure(error) {
        const report = (): void => reportFailure(error);
        stop().then(report, report);
      },
    });
  });
}

function holdsFoundingKeys(view: View | undefined, name: string, secrets: ReplicaSecrets): boolean {
  if (view === undefined) return false;
  const notary = new Notary(view, name, secrets, nativeCrypto, thresholdCoin);
  const member = notary.view.members.get(notary.self);
  if (member === undefined || !equalBytes(member.signingKey, notary.signingKey.publicKey)) return false;
  // No protocol tosses a coin of this name.
  const subject = { type: "coin", epoch: 0, slot: 1, digest: new Uint8Array(32) } as const;
  return notary.verifyCoinShare(notary.self, subject, notary.coinShare(subject));
}

function checkOverrides(view: View, overrides: ReadonlyMap<string, string>): ReadonlyMap<string, string> {
  for (const [name, address] of overrides) {
    parseAddress(address);
    if (view.members.has(name)) continue;
    throw new ParsimonyError(
      "INVALID",
      `The cluster has no replica ${quote(name)}. It has ${view.names.join(", ")}.`,
    );
  }
  return overrides;
}

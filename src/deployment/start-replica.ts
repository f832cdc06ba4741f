import { randomBytes } from "node:crypto";
import { availableParallelism } from "node:os";
import { equalBytes, fromHex } from "../codec/bytes.js";
import { nativeCrypto } from "../crypto/native.js";
import { thresholdCoin } from "../crypto/threshold-coin.js";
import { VerifierThreads } from "../crypto/verifier-threads.js";
import { ParsimonyError, quote } from "../errors.js";
import { Notary } from "../membership/notary.js";
import { foundingView, type View } from "../membership/view.js";
import type { Logger } from "../replica/logger.js";
import { Replica } from "../replica/replica.js";
import { startRunners } from "../runners/start-runners.js";
import { parseAddress } from "../transport/address.js";
import type { Endpoint } from "../transport/network.js";
import { listen } from "../transport/tls-network.js";
import { loadCluster, loadReplicaKey, publicKeysOf } from "./credentials.js";
import { type DataFolder, openDataFolder } from "./data-folder.js";
import { clusterFileIn, replicaKeyIn } from "./layout.js";
import { systemClock } from "./system-clock.js";

export interface ReplicaOptions {
  readonly folder: string;
  /** Modules or programs. They run in child processes, which end with the replica. */
  readonly serviceFiles: readonly string[];
  /** In place of its address in cluster.json. */
  readonly listen?: string | undefined;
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
  const view = foundingView(cluster);
  const { name } = key;
  const secrets = { signingSecret: fromHex(key.signingSecret), coinSecret: fromHex(key.coinSecret) };
  const notary = new Notary(view, name, secrets, nativeCrypto, thresholdCoin);
  const member = view.members.get(name);
  if (member?.tlsKey !== publicKeysOf(key, keyPath).tlsKey || !holdsOwnKeys(notary)) {
    const problem = `does not hold the keys that ${clusterFileIn(options.folder)} names for ${name}`;
    throw new ParsimonyError(
      "INVALID",
      `${keyPath} ${problem}. It is damaged, or belongs to another cluster.`,
    );
  }

  const logger = options.loggerFor(name);
  const address = options.listen ?? member.address;
  const peers = peersOf(view, name, options.peers ?? new Map());
  const { callSeconds, callMemoryMiB } = cluster.settings;
  const runners = await startRunners(options.serviceFiles, { callSeconds, callMemoryMiB, logger });
  const notice = (message: string): void => logger.warn(message);
  let data: DataFolder | undefined;
  let network: Awaited<ReturnType<typeof listen>>;
  try {
    data = openDataFolder(options.folder, name, logger);
    network = await listen({ self: name, listen: address, identity: key.tls, peers, notice });
  } catch (error) {
    await Promise.all([data?.close(), runners.close()]);
    throw error;
  }

  return new Promise((resolve, reject) => {
    const threads = options.verifyThreads ?? Math.min(4, availableParallelism() - 2);
    const verifier = threads > 0 ? new VerifierThreads(threads, (error) => replica.fail(error)) : undefined;
    let stopping: Promise<void> | undefined;
    const stop = (): Promise<void> => {
      stopping ??= Promise.all([
        new Promise<void>((done) => replica.stop(done)),
        network.close(),
        runners.close(),
        verifier?.close(),
      ]).then(data.close);
      return stopping;
    };
    let reportFailure: (error: Error) => void = reject;
    const replica = new Replica({
      ...{ cluster, notary, network, runners, verifier, logger, log: data.log, store: data.store },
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

function holdsOwnKeys(notary: Notary): boolean {
  const member = notary.view.members.get(notary.self);
  if (member === undefined || !equalBytes(member.signingKey, notary.signingKey.publicKey)) return false;
  // No protocol tosses a coin of this name.
  const subject = { type: "coin", epoch: 0, slot: 1, digest: new Uint8Array(32) } as const;
  return notary.verifyCoinShare(notary.self, subject, notary.coinShare(subject));
}

function peersOf(view: View, self: string, overrides: ReadonlyMap<string, string>): Endpoint[] {
  for (const [name, address] of overrides) {
    parseAddress(address);
    if (view.members.has(name)) continue;
    throw new ParsimonyError(
      "INVALID",
      `The cluster has no replica ${quote(name)}. It has ${view.names.join(", ")}.`,
    );
  }
  const others = [...view.members.values()].filter(({ name }) => name !== self);
  return others.map(({ name, address, tlsKey }) => ({
    name,
    tlsKey,
    address: overrides.get(name) ?? address,
  }));
}

import { randomBytes } from "node:crypto";
import { availableParallelism } from "node:os";
import { nativeCrypto } from "../../../dist/crypto/native.js";
import { thresholdCoin } from "../../../dist/crypto/threshold-coin.js";
import { VerifierThreads } from "../../../dist/crypto/verifier-threads.js";
import { loadCluster, loadReplicaKey } from "../../../dist/deployment/credentials.js";
import { clusterFileIn, logIn, replicaKeyIn, stateIn } from "../../../dist/deployment/layout.js";
import { secretsOf } from "../../../dist/deployment/replica-folder.js";
import { systemClock } from "../../../dist/deployment/system-clock.js";
import type { Runner } from "../../../dist/execution/service-runner.js";
import { Replica } from "../../../dist/replica/replica.js";
import { openDiskFolder } from "../../../dist/storage/disk-folder.js";
import { openLmdbStore } from "../../../dist/storage/lmdb-store.js";
import { Log } from "../../../dist/storage/log.js";
import { listen } from "../../../dist/transport/tls-network.js";
import { dummyCrypto } from "./dummy-crypto.ts";
import { listenPlainly } from "./plain-network.ts";
import { unsyncedFolder } from "./unsynced-folder.ts";
import type { Protections } from "./variants.ts";

export interface ReplicaInstruction {
  readonly folder: string;
  readonly protections: Protections;
}

const noRunner: Runner = {
  run: () => fail(new Error("Only kv is measured, and no service is loaded.")),
};

const noChange = (): never => fail(new Error("The view does not change while costs are measured."));

/** Assembles a replica as `startReplica` does, but for the parts that are swapped. */
async function start({ folder, protections }: ReplicaInstruction): Promise<void> {
  const key = loadReplicaKey(replicaKeyIn(folder));
  const cluster = loadCluster(clusterFileIn(folder));
  const self = cluster.members.find(({ name }) => name === key.name);
  if (self === undefined) throw new Error(`${key.name} is none of the replicas.`);
  const peers = cluster.members.filter((member) => member !== self);
  const crypto = protections.signatures ? nativeCrypto : dummyCrypto;
  const threads = protections.signatures ? Math.min(4, availableParallelism() - 2) : 0;
  const logFolder = openDiskFolder(logIn(folder));

  new Replica({
    cluster,
    identity: { name: self.name, tlsKey: self.tlsKey },
    secrets: secretsOf(key),
    saveCluster: noChange,
    saveSecrets: noChange,
    crypto,
    coin: thresholdCoin,
    network: protections.tls
      ? await listen({
          self: self.name,
          listen: self.address,
          identity: key.tls,
          notice: console.warn,
        })
      : await listenPlainly(self, peers),
    log: Log.open(protections.diskSync ? logFolder : unsyncedFolder(logFolder)),
    store: openLmdbStore(stateIn(folder)),
    runners: { services: [], ordered: noRunner, reads: noRunner },
    verifier: threads > 0 ? new VerifierThreads(threads, fail) : undefined,
    clock: systemClock,
    random: randomBytes,
    logger: console,
    onReady: () => process.send?.("ready"),
    onFailure: fail,
  });
}

function fail(error: Error): never {
  console.error(error);
  process.exit(1);
}

process.once("message", start);
process.on("disconnect", () => process.exit());

import { existsSync, mkdirSync, renameSync, rmSync } from "node:fs";
import { copyFile, mkdir, open, readdir } from "node:fs/promises";
import { dirname, join } from "node:path";
import { ParsimonyError } from "../../errors.js";
import type { ClusterFile } from "../../membership/cluster-file.js";
import { lockFolder } from "../../storage/folder-lock.js";
import { findPageDamage } from "../../storage/lmdb-probe.js";
import { openLmdbStore } from "../../storage/lmdb-store.js";
import { type ClusterPlan, createCluster } from "../create-cluster.js";
import { loadCluster } from "../credentials.js";
import { causeOf, syncFolder } from "../json-files.js";
import { adminKeyIn, clusterFileIn, dataIn, replicaFolderIn, stateIn } from "../layout.js";
import { type Backup, originOf, verifyBackup } from "./backup-file.js";
import { writeRestoredState } from "./restored-state.js";

/** Founds a new cluster, and gives the state to the replicas whose folders it makes. If that fails, nothing stays. */
export async function restoreCluster(
  directory: string,
  backup: Backup,
  plan: ClusterPlan,
  signal?: AbortSignal,
): Promise<ClusterFile> {
  const key = adminKeyIn(directory);
  const paths = [directory, clusterFileIn(directory), join(directory, "replicas"), dirname(key), key];
  const ours = paths.filter((path) => !existsSync(path));
  const cluster = await createCluster(directory, { ...plan, restoredFrom: originOf(backup) });
  if ("memberFiles" in plan) return cluster;
  try {
    const [first = "", ...others] = cluster.members.map(({ name }) => replicaFolderIn(directory, name));
    await installState(first, (draft) => buildState(draft, backup, cluster, signal));
    for (const folder of others) {
      signal?.throwIfAborted();
      await installState(folder, (draft) => copyDurably(stateIn(first), draft));
    }
    return cluster;
  } catch (error) {
    for (const path of ours) rmSync(path, { recursive: true, force: true });
    throw signal?.aborted ? cannotRestore(directory, "it was interrupted") : cannotRestore(directory, error);
  }
}

/** Gives one replica of a restored cluster its first state. Undefined, and the file unread, if it has a state. */
export async function restoreReplica(folder: string, path: string): Promise<Backup | undefined> {
  const cluster = loadCluster(clusterFileIn(folder));
  const wanted = cluster.restoredFrom;
  if (wanted === undefined)
    throw new ParsimonyError(
      "INVALID",
      `${clusterFileIn(folder)} was not written by \`restore\`. Leave out --restore.`,
    );
  let unlock: (() => void) | undefined;
  try {
    mkdirSync(dataIn(folder), { recursive: true, mode: 0o700 });
    unlock = lockFolder(dataIn(folder));
    if (unlock === undefined) throw cannotRestore(folder, "its replica is running");
    if (await holdsState(folder)) return undefined;
    const backup = verifyBackup(path);
    const { cluster: id, position, root } = originOf(backup);
    if (id !== wanted.cluster || position !== wanted.position || root !== wanted.root) {
      const needed = `The cluster was founded from the one of cluster ${wanted.cluster} at position ${wanted.position}`;
      throw new ParsimonyError(
        "INVALID",
        `The backup ${path} is of cluster ${id} at position ${position}. ${needed}.`,
      );
    }
    await installState(folder, (draft) => buildState(draft, backup, cluster));
    return backup;
  } catch (error) {
    throw cannotRestore(folder, error);
  } finally {
    unlock?.();
  }
}

/** Under another name first, so that no replica ever starts on half a state. */
async function installState(folder: string, write: (draft: string) => Promise<void>): Promise<void> {
  const draft = `${stateIn(folder)}.draft`;
  rmSync(draft, { recursive: true, force: true });
  try {
    await write(draft);
    syncFolder(draft);
    rmSync(stateIn(folder), { recursive: true, force: true });
    renameSync(draft, stateIn(folder));
    syncFolder(dataIn(folder));
  } finally {
    rmSync(draft, { recursive: true, force: true });
  }
}

async function buildState(
  path: string,
  backup: Backup,
  cluster: ClusterFile,
  signal?: AbortSignal,
): Promise<void> {
  const store = openLmdbStore(path);
  try {
    await writeRestoredState(store, backup, cluster, signal);
  } finally {
    await store.close();
  }
}

async function holdsState(folder: string): Promise<boolean> {
  if (!existsSync(stateIn(folder))) return false;
  // The replica deals with that as at any other start.
  if (findPageDamage(stateIn(folder), 0) !== undefined) return true;
  const store = openLmdbStore(stateIn(folder));
  const { position } = store;
  await store.close();
  return position > 0;
}

async function copyDurably(from: string, to: string): Promise<void> {
  await mkdir(to, { mode: 0o700 });
  for (const name of await readdir(from)) {
    await copyFile(join(from, name), join(to, name));
    const file = await open(join(to, name), "r+");
    await file.sync().finally(() => file.close());
  }
}

function cannotRestore(folder: string, error: unknown): ParsimonyError {
  if (error instanceof ParsimonyError) return error;
  const cause = causeOf(error instanceof Error ? (error.cause ?? error) : error);
  return new ParsimonyError("INVALID", `Cannot restore into ${folder}: ${cause}.`);
}

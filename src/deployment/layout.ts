/** Where things lie in a cluster's folder, and in a replica's. */
import { existsSync } from "node:fs";
import { join } from "node:path";

export function defaultDirectory(): string {
  return process.env.PARSIMONY_DIR || ".parsimony";
}

/** Both kinds of folder hold a copy. */
export const clusterFileIn = (folder: string): string => join(folder, "cluster.json");

export const adminKeyIn = (directory: string): string => join(directory, "clients", "admin.key");
export const replicaFolderIn = (directory: string, name: string): string => join(directory, "replicas", name);

export const replicaKeyIn = (folder: string): string => join(folder, "replica.key");
export const memberFileIn = (folder: string): string => join(folder, "member.json");
export const operatorKeyIn = (folder: string): string => join(folder, "admin.key");
export const dataIn = (folder: string): string => join(folder, "data");
export const logIn = (folder: string): string => join(dataIn(folder), "log");
export const stateIn = (folder: string): string => join(dataIn(folder), "state");

/** The key that a client takes from either kind of folder. */
export function clientKeyIn(folder: string): string {
  return [adminKeyIn(folder), operatorKeyIn(folder)].find(existsSync) ?? adminKeyIn(folder);
}

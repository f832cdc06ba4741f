/** What the commands that check a file against cluster.json have in common. */
import type { Command } from "commander";
import type { Crypto } from "../crypto/suite.js";
import { readJsonFile } from "../deployment/json-files.js";
import { clusterFileIn, defaultDirectory } from "../deployment/layout.js";
import { limits } from "../limits.js";
import type { ClusterFile } from "../membership/cluster-file.js";
import { directoryOption, path } from "./options.js";

export interface OfflineOptions {
  readonly dir?: string;
  readonly cluster?: string;
  readonly json?: boolean;
}

export function withOfflineOptions(command: Command): Command {
  return command
    .option("--cluster <file>", "the founding cluster.json, in place of the folder's", path)
    .addOption(directoryOption())
    .option("--json", "print what it proves as JSON");
}

export async function readTrustedCluster(
  options: OfflineOptions,
): Promise<{ cluster: ClusterFile; crypto: Pick<Crypto, "hash" | "verify"> }> {
  const { portableCrypto: crypto } = await import("../crypto/portable.js");
  const { checkClusterFile } = await import("../membership/cluster-file.js");
  const file = options.cluster ?? clusterFileIn(options.dir ?? defaultDirectory());
  const advice = "Name the cluster's cluster.json with --cluster.";
  const json = readJsonFile(file, advice, "public", limits.clusterFileBytes);
  return { cluster: checkClusterFile(json, file, crypto), crypto };
}

export function listFacts(facts: Record<string, string | number>): string[] {
  const width = Math.max(...Object.keys(facts).map(({ length }) => length));
  return Object.entries(facts).map(([name, fact]) => `  ${name.padEnd(width)}  ${fact}`);
}

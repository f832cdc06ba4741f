/** What the commands that call a cluster have in common. */
import { existsSync } from "node:fs";
import { resolve } from "node:path";
import type { Command } from "commander";
import type { Client } from "../client/client.js";
import { clusterFileIn, defaultDirectory } from "../deployment/layout.js";
import { ParsimonyError } from "../errors.js";
import { Failure, failureOfCall } from "./exit.js";
import { hint } from "./hints.js";
import { directoryOption, path, positiveNumber } from "./options.js";

export interface ConnectionOptions {
  readonly dir?: string;
  readonly cluster?: string;
  readonly key?: string;
  readonly timeout: number;
  readonly json?: boolean;
}

export function withConnectionOptions(command: Command, timeoutSeconds = 30): Command {
  return command
    .addOption(directoryOption())
    .option("--cluster <file>", "cluster.json, in place of the folder's", path)
    .option("--key <file>", "a client's key, in place of the folder's admin.key", path)
    .option("--timeout <seconds>", "how long to wait for an answer", positiveNumber, timeoutSeconds);
}

export function clusterPathOf({ dir = defaultDirectory(), cluster }: ConnectionOptions): string {
  return resolve(cluster ?? clusterFileIn(dir));
}

/** For a hint that reaches the same cluster with the same key. */
export function connectionArguments({ dir = defaultDirectory(), cluster, key }: ConnectionOptions): string[] {
  const paths = { "--dir": cluster && key ? undefined : dir, "--cluster": cluster, "--key": key };
  return Object.entries(paths).flatMap(([option, file]) => (file ? [option, resolve(file)] : []));
}

export async function withClient<T>(
  { dir = defaultDirectory(), cluster, key, timeout }: ConnectionOptions,
  use: (client: Client) => Promise<T>,
): Promise<T> {
  if (cluster === undefined && !existsSync(clusterFileIn(dir))) {
    throw new Failure("refused", `There is no cluster in ${resolve(dir)}: it holds no cluster.json.`, [
      "Name the cluster's folder with --dir, or start a new cluster there:",
      `  ${hint("dev", "--dir", resolve(dir))}`,
    ]);
  }
  const { connect } = await import("../deployment/connect.js");
  const client = await connect({ dir, cluster, key, timeoutMs: Math.ceil(timeout * 1000) });
  try {
    return await use(client);
  } catch (error) {
    throw error instanceof ParsimonyError ? failureOfCall(error) : error;
  } finally {
    await client.close();
  }
}

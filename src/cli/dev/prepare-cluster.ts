import { existsSync } from "node:fs";
import { createCluster } from "../../deployment/create-cluster.js";
import { loadClientKey, loadCluster } from "../../deployment/credentials.js";
import { adminKeyIn, clusterFileIn } from "../../deployment/layout.js";
import { messageOf } from "../../errors.js";
import type { ClusterFile } from "../../membership/cluster-file.js";
import { parseAddress } from "../../transport/address.js";
import { bind } from "../../transport/bind.js";
import { contradiction, localPlanOf, type PlanOptions } from "../cluster-plan.js";
import { Failure } from "../exit.js";
import { note } from "../output.js";

/** The cluster in the folder, which is created if there is none. */
export async function prepareCluster(directory: string, options: PlanOptions): Promise<ClusterFile> {
  if (existsSync(clusterFileIn(directory))) return existingCluster(directory, options);
  const plan = localPlanOf(options);
  // Beforehand, or the next attempt, with other ports, would contradict a cluster that never ran.
  for (const [index, address] of plan.addresses.entries()) await checkFree(`r${index}`, address);
  const cluster = await createCluster(directory, plan);
  note(`Created a cluster in ${directory}.`);
  return cluster;
}

function existingCluster(directory: string, options: PlanOptions): ClusterFile {
  const cluster = loadCluster(clusterFileIn(directory));
  const difference = contradiction(options, cluster);
  if (difference !== undefined) {
    throw new Failure("usage", `The cluster in ${directory} ${difference}.`, [
      "Leave the option out to run this cluster, or name another folder with --dir to create a new one.",
    ]);
  }
  loadClientKey(adminKeyIn(directory));
  return cluster;
}

async function checkFree(name: string, address: string): Promise<void> {
  try {
    const server = await bind(name, parseAddress(address));
    await new Promise((resolve) => server.on("connection", (socket) => socket.destroy()).close(resolve));
  } catch (error) {
    throw new Failure("refused", withAdvice(messageOf(error), "choose other ports with --base-port"));
  }
}

/** A replica that cannot listen suggests --listen, which `dev` does not have. */
export function withAdvice(problem: string, advice: string): string {
  return problem.replace("pass --listen", advice);
}

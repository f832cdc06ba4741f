import { resolve } from "node:path";
import { Command } from "commander";
import { adminKeyIn, clusterFileIn, defaultDirectory, replicaFolderIn } from "../../deployment/layout.js";
import type { ClusterFile } from "../../membership/cluster-file.js";
import { type PlanOptions, planOf, withMemberOptions, withPlanOptions } from "../cluster-plan.js";
import { describeSize } from "../cluster-summary.js";
import { examples } from "../help.js";
import { hint } from "../hints.js";
import { print, printJson } from "../output.js";

export function initCommand(): Command {
  return withMemberOptions(withPlanOptions(new Command("init")))
    .description(
      "Write a new cluster: cluster.json, a folder for each replica, and an administrator's key. " +
        "With --members, each party has made its own keys, and only cluster.json is written.",
    )
    .summary("write a new cluster")
    .option("--json", "print what was written as JSON")
    .addHelpText(
      "after",
      examples(
        "init --dir my-cluster --replicas 7 --base-port 7200",
        "init --dir ledger --members a.json,b.json,c.json,d.json --approvals 3",
      ),
    )
    .action(init);
}

async function init(options: PlanOptions & { readonly json?: boolean }): Promise<void> {
  const plan = planOf(options);
  const directory = resolve(options.dir ?? defaultDirectory());
  const { createCluster } = await import("../../deployment/create-cluster.js");
  showNewCluster(await createCluster(directory, plan), directory, options);
}

export function showNewCluster(
  cluster: ClusterFile,
  directory: string,
  options: PlanOptions & { readonly json?: boolean },
): void {
  if (options.members) showFingerprint(cluster, directory, options.json);
  else showFolders(cluster, directory, options.json);
}

function showFingerprint(cluster: ClusterFile, directory: string, json: boolean | undefined): void {
  const { id, members, settings } = cluster;
  const file = clusterFileIn(directory);
  const replicas = members.map(({ name, address, operator }) => ({ name, address, operator }));
  if (json) return printJson({ cluster: id, fingerprint: id, dir: directory, file, replicas });
  print(
    `Wrote ${file}: ${describeSize(members.length)}.`,
    `A change needs the approval of ${settings.approvals} of the ${members.length} operators.`,
    "",
    `Fingerprint: ${id}`,
    "",
    "The same files and options give every party the same fingerprint. Compare it with theirs.",
    "Then each party starts its own replica, by the command `replica` with its folder and:",
    `  --join ${file}`,
  );
}

function showFolders(cluster: ClusterFile, directory: string, json: boolean | undefined): void {
  const replicas = cluster.members.map(({ name, address }) => ({
    name,
    address,
    folder: replicaFolderIn(directory, name),
  }));
  if (json) {
    return printJson({ cluster: cluster.id, dir: directory, key: adminKeyIn(directory), replicas });
  }
  print(
    `Created a cluster in ${directory}: ${describeSize(replicas.length)}.`,
    "",
    "Start each replica, here or on the machine that you copy its folder to:",
    ...replicas.map(({ folder }) => `  ${hint("replica", folder)}`),
    "Copy a folder only once. After a lost disk, put back all of it but data/.",
    "",
    "Then see how they are:",
    `  ${hint("status", "--dir", directory)}`,
  );
}

import { resolve } from "node:path";
import { Command } from "commander";
import { adminKeyIn, defaultDirectory, replicaFolderIn } from "../../deployment/layout.js";
import { type PlanOptions, planOf, withPlanOptions } from "../cluster-plan.js";
import { describeSize } from "../cluster-summary.js";
import { examples } from "../help.js";
import { hint } from "../hints.js";
import { print, printJson } from "../output.js";

export function initCommand(): Command {
  return withPlanOptions(new Command("init"))
    .description("Write a new cluster: cluster.json, a folder for each replica, and an administrator's key.")
    .summary("write a new cluster")
    .option("--json", "print what was written as JSON")
    .addHelpText("after", examples("init --dir my-cluster --replicas 7 --base-port 7200"))
    .action(init);
}

async function init(options: PlanOptions & { readonly json?: boolean }): Promise<void> {
  const plan = planOf(options);
  const directory = resolve(options.dir ?? defaultDirectory());
  const { createCluster } = await import("../../deployment/create-cluster.js");
  const cluster = await createCluster(directory, plan);
  const replicas = cluster.members.map(({ name, address }) => ({
    name,
    address,
    folder: replicaFolderIn(directory, name),
  }));
  if (options.json) {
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

import { resolve } from "node:path";
import { Command } from "commander";
import { defaultDirectory } from "../../deployment/layout.js";
import type { ClusterFile } from "../../membership/cluster-file.js";
import { settingNames } from "../../membership/settings.js";
import { describeBackup, summarizeBackup } from "../backup-summary.js";
import { type PlanOptions, planOf, withMemberOptions, withPlanOptions } from "../cluster-plan.js";
import { examples } from "../help.js";
import { interruption } from "../interruption.js";
import { path } from "../options.js";
import { note, print, printJson } from "../output.js";
import { showNewCluster } from "./init.js";

interface RestoreOptions extends PlanOptions {
  readonly cluster?: string;
  readonly verify?: boolean;
  readonly json?: boolean;
}

export function restoreCommand(): Command {
  return withMemberOptions(withPlanOptions(new Command("restore")))
    .description(
      "Verify a backup, and write a new cluster that begins with its state. It takes the options of init.",
    )
    .summary("write a new cluster from a backup")
    .argument("<file>", "a file that `backup` wrote", path)
    .option("--cluster <file>", "the cluster.json of the cluster that the backup must be of", path)
    .option("--verify", "only verify the backup, and write nothing")
    .option("--json", "print what was written, or verified, as JSON")
    .addHelpText(
      "after",
      examples(
        "restore monday.backup --dir new --cluster old/cluster.json",
        "restore monday.backup --verify",
      ),
    )
    .action(restore);
}

async function restore(file: string, options: RestoreOptions): Promise<void> {
  const plan = planOf(options);
  const { verifyBackup } = await import("../../deployment/backup/backup-file.js");
  const { loadCluster } = await import("../../deployment/credentials.js");
  const pinned = options.cluster === undefined ? undefined : loadCluster(options.cluster);
  const backup = verifyBackup(resolve(file), pinned);
  if (!options.json) print(`Verified ${backup.path}:`, ...describeBackup(backup));
  if (pinned === undefined)
    note("Anyone can found a cluster and back it up. Check that this id is yours, or pass --cluster.");
  if (options.verify) return options.json ? printJson(summarizeBackup(backup)) : undefined;

  const directory = resolve(options.dir ?? defaultDirectory());
  const { restoreCluster } = await import("../../deployment/backup/restore.js");
  const cluster = await restoreCluster(directory, backup, plan, interruption());
  note(...changedSettings(backup.cluster, cluster));
  if (!options.json) print("");
  showNewCluster(cluster, directory, options);
  if (options.members && !options.json)
    print("and its own copy of the backup:", `  --restore ${backup.path}`);
}

function changedSettings({ settings: before }: ClusterFile, { settings }: ClusterFile): string[] {
  return settingNames
    .filter((name) => before[name] !== settings[name])
    .map((name) => `The setting ${name} was ${before[name]}, and is ${settings[name]} in the new cluster.`);
}

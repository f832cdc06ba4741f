import { resolve } from "node:path";
import { Command } from "commander";
import { clientKeyIn, defaultDirectory } from "../../deployment/layout.js";
import { ParsimonyError } from "../../errors.js";
import { describeBackup, describeBytes, summarizeBackup } from "../backup-summary.js";
import { type ConnectionOptions, withClient, withConnectionOptions } from "../connection.js";
import { Failure, isRefusal } from "../exit.js";
import { examples } from "../help.js";
import { interruption } from "../interruption.js";
import { path } from "../options.js";
import { note, print, printJson } from "../output.js";

interface BackupOptions extends ConnectionOptions {
  readonly stale?: boolean;
}

const faults = { "wrong-state": "sent a wrong state", "stalled-transfer": "has stopped sending" } as const;

export function backupCommand(): Command {
  return withConnectionOptions(new Command("backup"))
    .description(
      "Write a copy of the state that the replicas have signed, while they serve. It needs an administrator's key.",
    )
    .summary("write a signed copy of the state")
    .argument("<file>", "the file to write, which must not exist", path)
    .option("--stale", "without a quorum: take the last signed checkpoint, which may lack the latest calls")
    .option("--json", "print what was written as JSON")
    .addHelpText("after", examples("backup monday.backup"))
    .action(backUp);
}

async function backUp(file: string, options: BackupOptions): Promise<void> {
  const { takeBackup } = await import("../../deployment/backup/take-backup.js");
  const { loadClientKey } = await import("../../deployment/credentials.js");
  const { dir = defaultDirectory(), stale = false } = options;
  const signal = interruption();
  const backup = await withClient(options, (client) =>
    takeBackup(resolve(file), {
      ...{ client, stale, signal, timeoutMs: options.timeout * 1000 },
      key: loadClientKey(options.key ?? clientKeyIn(dir)),
      events: {
        progress: (percent, bytes) => note(`Fetching the state: ${percent}%, ${describeBytes(bytes)}.`),
        fault: (replica, kind) => note(`${replica} ${faults[kind]}. Asking the others.`),
      },
    }).catch((error: unknown) => {
      if (!(error instanceof ParsimonyError)) throw error;
      if (signal.aborted) throw new Failure("refused", "Interrupted. No backup was written.");
      if (isRefusal(error)) throw new Failure("refused", error.message);
      const advice = stale ? "" : " If the quorum is lost, --stale takes the last signed checkpoint.";
      throw new Failure("noAnswer", error.message, [`No backup was written.${advice}`]);
    }),
  );
  if (options.json) printJson(summarizeBackup(backup));
  else print(`Wrote ${backup.path}:`, ...describeBackup(backup));
}

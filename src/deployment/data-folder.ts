import { existsSync, mkdirSync, renameSync } from "node:fs";
import { messageOf, ParsimonyError } from "../errors.js";
import type { Logger } from "../replica/logger.js";
import { openDiskFolder } from "../storage/disk-folder.js";
import { lockFolder } from "../storage/folder-lock.js";
import { openLmdbStore } from "../storage/lmdb-store.js";
import { Log, LogDamagedError } from "../storage/log.js";
import type { StateStore } from "../storage/state-store.js";
import { syncFolder } from "./json-files.js";
import { dataIn, logIn, stateIn } from "./layout.js";

export interface DataFolder {
  readonly log: Log;
  readonly store: StateStore;
  close(): Promise<void>;
}

/** Opens a replica's log and state, for this process alone. */
export function openDataFolder(folder: string, name: string, logger: Logger): DataFolder {
  let unlock: (() => void) | undefined;
  let log: Log | undefined;
  try {
    mkdirSync(dataIn(folder), { recursive: true, mode: 0o700 });
    unlock = lockFolder(dataIn(folder));
    if (unlock === undefined) {
      throw new ParsimonyError(
        "INVALID",
        `${name} is running already: another process holds ${dataIn(folder)}. Stop that one first.`,
      );
    }
    log = openLog(folder, logger);
    const store = openState(folder, name);
    syncFolder(dataIn(folder));
    syncFolder(folder);
    const close = async (): Promise<void> => {
      log?.close();
      await store.close();
      unlock?.();
    };
    return { log, store, close };
  } catch (error) {
    log?.close();
    unlock?.();
    if (error instanceof ParsimonyError) throw error;
    throw new ParsimonyError("INVALID", `${name} cannot open ${dataIn(folder)}: ${messageOf(error)}`);
  }
}

function openState(folder: string, name: string): ReturnType<typeof openLmdbStore> {
  const path = stateIn(folder);
  try {
    return openLmdbStore(path);
  } catch (error) {
    if (!/MDB_(INVALID|CORRUPTED|PAGE_NOTFOUND)/.test(messageOf(error))) throw error;
    throw new ParsimonyError(
      "INVALID",
      `The state in ${path} is damaged (${messageOf(error)}). Delete that folder: ${name} rebuilds it from its log and its peers.`,
    );
  }
}

/** A damaged log is kept for inspection. The new one has no birth record, so the replica returns as a learner. */
function openLog(folder: string, logger: Logger): Log {
  const path = logIn(folder);
  if (!existsSync(path))
    logger.warn(`There is no log in ${dataIn(folder)}. Starting as a learner, to fetch it from the peers.`);
  try {
    const log = Log.open(openDiskFolder(path));
    if (log.tornBytes > 0)
      logger.warn(`Cut ${log.tornBytes} bytes of an unfinished write off the end of the log.`);
    return log;
  } catch (error) {
    if (!(error instanceof LogDamagedError)) throw error;
    const aside = `${path}-damaged-${Date.now()}`;
    renameSync(path, aside);
    logger.error(
      `${error.message} The log has been moved to ${aside}. Starting as a learner, to fetch it from the peers.`,
    );
    return Log.open(openDiskFolder(path));
  }
}

import type { Completion, Folder, FolderFile } from "../../../dist/storage/folder.js";

const noSync = {
  sync: (done: Completion): void => process.nextTick(done),
  syncBlocking: (): void => {},
};

/** Still writes everything, but only as far as the system's cache. */
export function unsyncedFolder(folder: Folder): Folder {
  const unsynced = (file: FolderFile): FolderFile => Object.assign(file, noSync);
  return {
    ...folder,
    ...noSync,
    open: (name) => unsynced(folder.open(name)),
    create: (name) => unsynced(folder.create(name)),
  };
}

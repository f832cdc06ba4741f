import { randomInt } from "node:crypto";
import * as fs from "node:fs";
import { dirname, join, resolve } from "node:path";
import type { Completion, Folder, FolderFile } from "./folder.js";

/** Windows cannot sync a directory; its file systems journal names by themselves. */
const syncsDirectories = process.platform !== "win32";

/** Creates the folder if need be. It and its files are for their owner alone. */
export function openDiskFolder(path: string): Folder {
  const absolute = resolve(path);
  const firstCreated = fs.mkdirSync(absolute, { recursive: true, mode: 0o700 });
  if (firstCreated !== undefined) {
    for (let created = absolute; created.length >= firstCreated.length; created = dirname(created)) {
      syncDirectoryBlocking(dirname(created));
    }
  }
  return {
    path: absolute,
    list: () => fs.readdirSync(absolute),
    open: (name) => new DiskFile(fs.openSync(join(absolute, name), "r+")),
    create: (name) => new DiskFile(fs.openSync(join(absolute, name), "w+", 0o600)),
    rename: (from, to) => fs.renameSync(join(absolute, from), join(absolute, to)),
    remove: (name) => fs.unlinkSync(join(absolute, name)),
    sync: (done) => syncDirectory(absolute, done),
    syncBlocking: () => syncDirectoryBlocking(absolute),
    later: (action) => void setImmediate(action),
    newSalt: () => randomInt(2 ** 32),
  };
}

function syncDirectory(path: string, done: Completion): void {
  if (!syncsDirectories) return void setImmediate(done);
  fs.open(path, "r", (openError, descriptor) => {
    if (openError) return done(openError);
    fs.fsync(descriptor, (syncError) => {
      fs.close(descriptor, (closeError) => done(syncError ?? closeError ?? undefined));
    });
  });
}

function syncDirectoryBlocking(path: string): void {
  if (!syncsDirectories) return;
  const descriptor = fs.openSync(path, "r");
  try {
    fs.fsyncSync(descriptor);
  } finally {
    fs.closeSync(descriptor);
  }
}

/** The system may read or write fewer bytes than it was asked to, hence the loops. */
class DiskFile implements FolderFile {
  constructor(private openDescriptor: number | undefined) {}

  /** The number of a closed file soon names another. */
  private get descriptor(): number {
    if (this.openDescriptor === undefined) throw new Error("The file is closed. Open it again to use it.");
    return this.openDescriptor;
  }

  size(): number {
    return fs.fstatSync(this.descriptor).size;
  }

  read(target: Uint8Array, position: number): number {
    let filled = 0;
    while (filled < target.length) {
      const count = fs.readSync(this.descriptor, target, filled, target.length - filled, position + filled);
      if (count === 0) break;
      filled += count;
    }
    return filled;
  }

  writeBlocking(bytes: Uint8Array, position: number): void {
    for (let written = 0; written < bytes.length; ) {
      written += fs.writeSync(this.descriptor, bytes, written, bytes.length - written, position + written);
    }
  }

  write(bytes: Uint8Array, position: number, done: Completion): void {
    fs.write(this.descriptor, bytes, 0, bytes.length, position, (error, written) => {
      if (error || written === bytes.length) done(error ?? undefined);
      else this.write(bytes.subarray(written), position + written, done);
    });
  }

  truncate(size: number): void {
    fs.ftruncateSync(this.descriptor, size);
  }

  sync(done: Completion): void {
    fs.fdatasync(this.descriptor, (error) => done(error ?? undefined));
  }

  syncBlocking(): void {
    fs.fdatasyncSync(this.descriptor);
  }

  close(): void {
    const descriptor = this.openDescriptor;
    this.openDescriptor = undefined;
    if (descriptor !== undefined) fs.closeSync(descriptor);
  }
}

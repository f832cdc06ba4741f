import type { Completion, Folder, FolderFile } from "../storage/folder.js";

const sectorBytes = 512;

export interface SimulatedDiskOptions {
  /** Schedules a completion. */
  readonly later: (action: () => void) => void;
  /** Seeded, in [0, 1). */
  readonly random: () => number;
}

type FileChange =
  | { readonly type: "write"; readonly position: number; readonly bytes: Uint8Array }
  | { readonly type: "truncate"; readonly size: number };

/** A creation, a renaming or a removal: the file loses any name that it had. */
interface NameChange {
  readonly to: string | undefined;
  readonly file: StoredFile;
}

/** A folder in memory that loses, in a power cut, whatever a real disk may lose. */
export class SimulatedDisk implements Folder {
  readonly path = "a simulated disk";
  private names = new Map<string, StoredFile>();
  private readonly durableNames = new Map<string, StoredFile>();
  private readonly unsynced = new Unsynced<NameChange>((change) => changeName(this.durableNames, change));
  private powerCuts = 0;

  constructor(private readonly options: SimulatedDiskOptions) {}

  list(): string[] {
    return [...this.names.keys()];
  }

  open(name: string): FolderFile {
    const stored = this.find(name);
    const powerCuts = this.powerCuts;
    let closed = false;
    const file = (): StoredFile => {
      if (closed || powerCuts !== this.powerCuts)
        throw new Error(`${name} is closed. Open it again to use it.`);
      return stored;
    };
    const writeBlocking = (bytes: Uint8Array, position: number): void =>
      file().change({ type: "write", position, bytes: new Uint8Array(bytes) });
    return {
      size: () => file().visible.size,
      read: (target, position) => file().visible.read(target, position),
      writeBlocking,
      write: (bytes, position, done) => {
        writeBlocking(bytes, position);
        this.later(() => done());
      },
      truncate: (size) => file().change({ type: "truncate", size }),
      sync: (done) => this.finishLater(file().unsynced.beginSync(), done),
      syncBlocking: () => file().unsynced.beginSync()(),
      close: () => {
        closed = true;
      },
    };
  }

  create(name: string): FolderFile {
    const existing = this.names.get(name);
    if (existing === undefined) this.change({ to: name, file: new StoredFile() });
    else existing.change({ type: "truncate", size: 0 });
    return this.open(name);
  }

  rename(from: string, to: string): void {
    this.change({ to, file: this.find(from) });
  }

  remove(name: string): void {
    this.change({ to: undefined, file: this.find(name) });
  }

  sync(done: Completion): void {
    this.finishLater(this.unsynced.beginSync(), done);
  }

  syncBlocking(): void {
    this.unsynced.beginSync()();
  }

  later(action: () => void): void {
    const powerCuts = this.powerCuts;
    this.options.later(() => {
      if (powerCuts === this.powerCuts) action();
    });
  }

  newSalt(): number {
    return Math.floor(this.options.random() * 2 ** 32);
  }

  /** A power cut: nothing pending completes, open files are closed, and only synced changes are sure to last. */
  crash(): void {
    const { random } = this.options;
    this.powerCuts += 1;
    for (const change of this.unsynced.takeAll()) if (random() < 0.5) changeName(this.durableNames, change);
    this.names = new Map(this.durableNames);
    for (const file of this.names.values()) file.crash(random);
  }

  private find(name: string): StoredFile {
    const file = this.names.get(name);
    if (file === undefined)
      throw new Error(`There is no file ${name} on the simulated disk. Create it first.`);
    return file;
  }

  private change(change: NameChange): void {
    changeName(this.names, change);
    this.unsynced.add(change);
  }

  private finishLater(finishSync: () => void, done: Completion): void {
    this.later(() => {
      finishSync();
      done();
    });
  }
}

function changeName(names: Map<string, StoredFile>, { to, file }: NameChange): void {
  for (const [name, named] of names) if (named === file) names.delete(name);
  if (to !== undefined) names.set(to, file);
}

/** Changes that a power cut may still undo, oldest first. */
class Unsynced<Change> {
  private readonly changes: Change[] = [];
  private added = 0;

  constructor(private readonly makeDurable: (change: Change) => void) {}

  add(change: Change): void {
    this.changes.push(change);
    this.added += 1;
  }

  /** Returns the sync's end, which covers only the changes that were made before its beginning. */
  beginSync(): () => void {
    const covered = this.added;
    return () => {
      const count = this.changes.length - (this.added - covered);
      for (const change of this.changes.splice(0, count)) this.makeDurable(change);
    };
  }

  takeAll(): Change[] {
    return this.changes.splice(0);
  }
}

class StoredFile {
  private readonly durable = new Contents();
  visible = new Contents();
  readonly unsynced = new Unsynced<FileChange>((change) => this.durable.change(change));

  change(change: FileChange): void {
    this.visible.change(change);
    this.unsynced.add(change);
  }

  crash(random: () => number): void {
    const changes = this.unsynced.takeAll();
    if (changes.length === 0) return;
    for (const change of changes)
      for (const part of survivingParts(change, random)) this.durable.change(part);
    this.visible = this.durable.copy();
  }
}

/** Nothing, all, a prefix, or some sectors, each as likely as the others. */
function survivingParts(change: FileChange, random: () => number): FileChange[] {
  const fate = random();
  if (change.type === "truncate") return fate < 0.5 ? [] : [change];
  if (fate < 0.25) return [];
  if (fate < 0.5) return [change];

  const { position, bytes } = change;
  const part = (from: number, to: number): FileChange => ({
    type: "write",
    position: position + from,
    bytes: bytes.subarray(from, to),
  });
  if (fate < 0.75) return [part(0, Math.floor(random() * bytes.length))];
  const parts: FileChange[] = [];
  for (let start = -(position % sectorBytes); start < bytes.length; start += sectorBytes) {
    if (random() < 0.5) parts.push(part(Math.max(start, 0), start + sectorBytes));
  }
  return parts;
}

class Contents {
  size = 0;
  /** Zero from `size` on, so that a gap reads as zeros. */
  private bytes = new Uint8Array(0);

  read(target: Uint8Array, position: number): number {
    const found = this.bytes.subarray(position, Math.min(position + target.length, this.size));
    target.set(found);
    return found.length;
  }

  change(change: FileChange): void {
    if (change.type === "truncate") return this.resize(change.size);
    if (change.bytes.length === 0) return;
    this.resize(Math.max(this.size, change.position + change.bytes.length));
    this.bytes.set(change.bytes, change.position);
  }

  copy(): Contents {
    const copy = new Contents();
    copy.size = this.size;
    copy.bytes = this.bytes.slice(0, this.size);
    return copy;
  }

  private resize(size: number): void {
    if (size < this.size) this.bytes.fill(0, size, this.size);
    if (size > this.bytes.length) {
      const grown = new Uint8Array(Math.max(size, 2 * this.bytes.length));
      grown.set(this.bytes);
      this.bytes = grown;
    }
    this.size = size;
  }
}

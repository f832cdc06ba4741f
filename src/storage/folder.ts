/** Called once, and never before the call that it was given to has returned. */
export type Completion = (error?: Error) => void;

/** Methods without a `Completion` block, and throw if they fail. */
export interface FolderFile {
  size(): number;
  /** Fills `target` from `position` on. Returns how many bytes it read: fewer only at the file's end. */
  read(target: Uint8Array, position: number): number;
  writeBlocking(bytes: Uint8Array, position: number): void;
  /** `bytes` must not change until `done`. */
  write(bytes: Uint8Array, position: number, done: Completion): void;
  truncate(size: number): void;
  /** Makes the writes and truncations that have completed survive a power cut. */
  sync(done: Completion): void;
  syncBlocking(): void;
  /** Only when no write or sync is under way. Closing twice does nothing. */
  close(): void;
}

/** What the log needs of a disk. No promises: the simulator turns each completion into a seeded event. */
export interface Folder {
  /** Names the folder in messages. */
  readonly path: string;
  list(): string[];
  /** Opens a file that exists. */
  open(name: string): FolderFile;
  /** Opens an empty file, whether or not one of that name existed. */
  create(name: string): FolderFile;
  /** Atomic. The file stays open if it was. */
  rename(from: string, to: string): void;
  remove(name: string): void;
  /** Makes creations, renamings and removals survive a power cut. */
  sync(done: Completion): void;
  syncBlocking(): void;
  /** Runs `action` as a completion would run. */
  later(action: () => void): void;
  /** 32 bits that no client can guess. They come from here so that the simulator can seed them. */
  newSalt(): number;
}

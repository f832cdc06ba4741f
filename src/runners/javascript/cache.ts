/** Charged for each key on top of its bytes: its entry in the map, and the array around its value. */
const entryOverheadBytes = 320;
/** Past this many writes in one call, it is cheaper to forget everything than to know what to forget. */
const trackedWrites = 1024;
/** A longer array may be a view, which would keep its whole buffer alive. */
const unsharedBytes = 64;

type Entry = Uint8Array | "absent" | "unknown";

/** What is known of one service's keys. */
export class Mirror {
  readonly entries = new Map<string, Entry>();
  /** Every key up to this one has been loaded. */
  loadedTo: string | undefined;
  /** Whether every key has been loaded, so that any other is absent. */
  complete = false;
  /** What misses have cost so far, less what loading has. */
  credit = 0;
}

/** What this process has read and written, by service and key. The replica has it all, so any of it may go. */
export class Cache {
  /** Once set, the state is known not to fit. */
  overflowed = false;
  private readonly mirrors = new Map<string, Mirror>();
  private bytes = 0;
  private lineage: number | undefined;
  /** By the current call. */
  private written: string[] = [];

  constructor(private readonly capacityBytes: number) {}

  follow(lineage: number): void {
    if (lineage !== this.lineage) this.clear();
    this.lineage = lineage;
  }

  /** A new one takes its place whenever the cache is cleared. */
  mirrorOf(service: string): Mirror {
    let mirror = this.mirrors.get(service);
    if (mirror === undefined) {
      mirror = new Mirror();
      this.mirrors.set(service, mirror);
    }
    return mirror;
  }

  get(service: string, key: string): Entry {
    const { entries, complete } = this.mirrorOf(service);
    return entries.get(key) ?? (complete ? "absent" : "unknown");
  }

  remember(service: string, key: string, value: Uint8Array | undefined): void {
    if (this.bytes > this.capacityBytes) {
      this.overflowed = true;
      this.clear();
    }
    this.put(service, key, value && value.length > unsharedBytes ? value.slice() : (value ?? "absent"));
  }

  write(service: string, key: string, value: Uint8Array | undefined): void {
    if (this.written.length < trackedWrites) this.written.push(key);
    this.remember(service, key, value);
  }

  endCall(service: string, keepsWrites: boolean): void {
    if (this.written.length === 0) return;
    if (!keepsWrites) this.forgetWrites(service);
    this.written = [];
  }

  private forgetWrites(service: string): void {
    if (this.written.length === trackedWrites) return this.clear();
    for (const key of this.written) this.put(service, key, "unknown");
  }

  private put(service: string, key: string, entry: Entry): void {
    const { entries } = this.mirrorOf(service);
    this.bytes += sizeOf(key, entry) - sizeOf(key, entries.get(key));
    entries.set(key, entry);
  }

  private clear(): void {
    this.mirrors.clear();
    this.bytes = 0;
  }
}

function sizeOf(key: string, entry: Entry | undefined): number {
  if (entry === undefined) return 0;
  return entryOverheadBytes + 2 * key.length + (typeof entry === "string" ? 0 : entry.length);
}

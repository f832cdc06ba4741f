/** Charged for each key on top of its bytes: its entry in the map, and the array around its value. */
const entryOverheadBytes = 320;
/** Past this many writes in one call, it is cheaper to forget everything than to know what to forget. */
const trackedWrites = 1024;
/** A longer array may be a view, which would keep its whole buffer alive. */
const unsharedBytes = 64;

/** What this process has read and written, by service and key. The replica has it all, so any of it may go. */
export class Cache {
  private readonly services = new Map<string, Map<string, Uint8Array | null>>();
  private bytes = 0;
  private lineage: number | undefined;
  /** By the current call. */
  private written: string[] = [];

  constructor(private readonly capacityBytes: number) {}

  follow(lineage: number): void {
    if (lineage !== this.lineage) this.clear();
    this.lineage = lineage;
  }

  /** Null if the key is known to be absent. */
  get(service: string, key: string): Uint8Array | null | undefined {
    return this.services.get(service)?.get(key);
  }

  remember(service: string, key: string, value: Uint8Array | undefined): void {
    if (this.bytes > this.capacityBytes) this.clear();
    let values = this.services.get(service);
    if (values === undefined) {
      values = new Map();
      this.services.set(service, values);
    }
    const kept = value && value.length > unsharedBytes ? value.slice() : (value ?? null);
    this.bytes += sizeOf(key, kept) - sizeOf(key, values.get(key));
    values.set(key, kept);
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
    const values = this.services.get(service);
    for (const key of this.written) {
      this.bytes -= sizeOf(key, values?.get(key));
      values?.delete(key);
    }
  }

  private clear(): void {
    this.services.clear();
    this.bytes = 0;
  }
}

function sizeOf(key: string, value: Uint8Array | null | undefined): number {
  return value === undefined ? 0 : entryOverheadBytes + 2 * key.length + (value?.length ?? 0);
}

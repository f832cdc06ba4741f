import type { Clock } from "../clock.js";
import { decode, encode } from "../codec/schema.js";
import { KiB } from "../limits.js";
import { isBefore, type LogRecord, type Place, recordSchema } from "../ordering/records.js";
import type { Log } from "../storage/log.js";
import type { Gate } from "./gate.js";

/** The index notes one group in every stretch this long, and a reader scans from there. */
const markSpacingBytes = 64 * KiB;

/**
 * The replica's records on its log. Those that arrive while a sync is under way share the next one.
 * *Store before send* lives here: `whenDurable` holds an action until all that was stored is on disk.
 */
export class Journal {
  lastSyncMs = 0;
  private waiting: LogRecord[] = [];
  private mustSync = false;
  private afterNext: (() => void)[] = [];
  /** Defined while a group is being written. */
  private afterCurrent: (() => void)[] | undefined;
  private scheduled = false;
  private readonly marks: { place: Place; offset: number }[] = [];

  constructor(
    private readonly log: Log,
    private readonly clock: Clock,
    private readonly gate: Gate,
  ) {}

  /** Every record from the start. To be read once, before anything is stored. */
  *replay(): Iterable<LogRecord> {
    for (const group of this.log.groups()) {
      const records = group.records.map((bytes) => decode(recordSchema, bytes));
      this.mark(records, group.offset);
      yield* records;
    }
  }

  /** The durable records from a little before that place. */
  *recordsFrom(place: Place): Iterable<LogRecord> {
    const start = this.marks.findLast((mark) => isBefore(mark.place, place))?.offset ?? 0;
    for (const group of this.log.groups(start))
      for (const bytes of group.records) yield decode(recordSchema, bytes);
  }

  store(record: LogRecord): void {
    this.storeLazily(record);
    this.flush();
  }

  storeLazily(record: LogRecord): void {
    this.waiting.push(record);
  }

  /** Starts to write whatever waits, lazy records too. */
  flush(): void {
    if (this.waiting.length === 0) return;
    this.mustSync = true;
    if (this.scheduled || this.afterCurrent) return;
    this.scheduled = true;
    this.clock.soon(() => {
      this.scheduled = false;
      this.write();
    });
  }

  /** Actions run in the order given. After a failed write, none ever runs. */
  whenDurable(action: () => void): void {
    const line = this.mustSync ? this.afterNext : this.afterCurrent;
    if (line) line.push(action);
    else action();
  }

  private write(): void {
    const records = this.waiting;
    const actions = this.afterNext;
    this.waiting = [];
    this.afterNext = [];
    this.afterCurrent = actions;
    this.mustSync = false;
    const encoded = records.map((record) => encode(recordSchema, record));
    const startedAt = this.clock.now();
    const onWritten = (error: Error | undefined, offset: number): void => {
      if (error) throw error;
      this.lastSyncMs = Math.max(0, this.clock.now() - startedAt);
      this.mark(records, offset);
      // An action may add further ones, which this loop then reaches too.
      for (const action of actions) action();
      this.afterCurrent = undefined;
      if (this.mustSync) this.write();
    };
    this.log.append(encoded, this.gate.guard(onWritten));
  }

  private mark(records: readonly LogRecord[], offset: number): void {
    if (offset < (this.marks.at(-1)?.offset ?? 0) + markSpacingBytes) return;
    const place = records.map(placeOf).find((place) => place !== undefined);
    if (place) this.marks.push({ place, offset });
  }
}

/** Places never fall from one record to the next. */
export function placeOf(record: LogRecord): Place | undefined {
  switch (record.type) {
    case "echoed":
      return { epoch: record.batch.value.epoch, slot: record.batch.value.slot };
    case "committed":
      return { epoch: record.epoch, slot: record.slot };
    case "closed":
      return { epoch: record.closing.epoch, slot: Infinity };
    default:
      return undefined;
  }
}

import { limits } from "../limits.js";
import type { HistoryItem } from "../ordering/messages.js";
import { isBefore, type LogRecord, type Place } from "../ordering/records.js";
import { type Journal, placeOf } from "./journal.js";

/** One answer's worth of the log, from a place on, for a peer that is catching up. */
export function readHistory(journal: Journal, from: Place): HistoryItem[] {
  const items: HistoryItem[] = [];
  let bytes = 0;
  for (const record of journal.recordsFrom(from)) {
    const place = placeOf(record);
    if (place === undefined || isBefore(place, from)) continue;
    for (const item of itemsOf(record)) {
      items.push(item);
      bytes += sizeOf(item);
    }
    // A batch is of use only with the certificate that follows it, so an answer is never cut between them.
    const full = bytes >= limits.historyBytes || items.length + 3 > limits.historyItems;
    if (full && record.type !== "echoed") break;
  }
  return items;
}

function itemsOf(record: LogRecord): HistoryItem[] {
  switch (record.type) {
    case "echoed":
      return [{ type: "batch", batch: record.batch }];
    case "committed": {
      const certificate = { type: "certificate", certificate: record.certificate } as const;
      return record.batch ? [{ type: "batch", batch: record.batch }, certificate] : [certificate];
    }
    case "closed":
      return [{ type: "closing", closing: record.closing }];
    default:
      return [];
  }
}

function sizeOf(item: HistoryItem): number {
  if (item.type === "batch") return item.batch.bytes.length;
  if (item.type === "certificate") return 128 * item.certificate.echoes.length;
  return item.closing.statements.reduce((sum, { body }) => sum + body.bytes.length, 0);
}

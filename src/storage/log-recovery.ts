/**
 * Checks a log after a restart, and tells a torn end from damage.
 *
 * A group is written only once its predecessor is on disk. So a bad group that any later group follows,
 * even a mere header, was once whole and may have been acknowledged: that is damage. A bad group that
 * nothing follows is what a power cut leaves, unless the mark says that it had been synced.
 */

import { crc32 } from "node:zlib";
import { ParsimonyError } from "../errors.js";
import type { Folder, FolderFile } from "./folder.js";
import {
  decodeGroupHeader,
  decodeSegmentHeader,
  formatVersion,
  groupHeaderBytes,
  positionOf,
  type Segment,
  segmentHeaderBytes,
  segmentName,
  segmentStarts,
} from "./log-format.js";
import { readMark } from "./log-mark.js";
import { ReadAhead, readAheadBytes } from "./log-read-ahead.js";

export class LogDamagedError extends Error {
  override readonly name = "LogDamagedError";
  readonly file: string;
  /** The byte of that file at which the damaged part begins. */
  readonly position: number;

  constructor(folder: Folder, segmentStart: number, position: number, problem: string) {
    const file = segmentName(segmentStart);
    super(`The log in ${folder.path} is damaged at byte ${position} of ${file}: ${problem}. Check the disk.`);
    this.file = file;
    this.position = position;
  }
}

export interface RecoveredLog {
  readonly earlier: Segment[];
  readonly last: Segment;
  /** The offset of the next group. The last segment's file ends there. */
  readonly end: number;
  readonly tornBytes: number;
}

/** Shared by all checks, which block, so that a log of any length is checked in this much memory. */
const scratch = Buffer.allocUnsafeSlow(readAheadBytes);
export const zeros = Buffer.alloc(readAheadBytes);

/** Leaves the log whole and durable. Changes nothing if it throws for damage or for a newer version. */
export function recoverLog(folder: Folder): RecoveredLog {
  const earlier = readSegmentHeaders(folder);
  const last = earlier.pop();
  if (last === undefined) throw new LogDamagedError(folder, 0, 0, "the file is missing");
  for (const [index, segment] of earlier.entries()) {
    const next = earlier[index + 1] ?? last;
    withSegment(folder, segment.start, (file) => checkEarlierSegment(folder, file, segment, next));
  }
  return withSegment(folder, last.start, (file) => {
    const { lastGroup, end } = walkGroups(file, last);
    const tornBytes = measureTornEnd(folder, file, last, end);
    if (end < readMark(folder)) {
      const problem = "what had been synced from here on is missing or fails its checksum";
      throw new LogDamagedError(folder, last.start, positionOf(last, end), problem);
    }
    file.truncate(positionOf(last, end));
    rewrite(file, positionOf(last, lastGroup), positionOf(last, end));
    // What we have read may be in the page cache alone, if only the process died.
    file.syncBlocking();
    folder.syncBlocking();
    return { earlier, last, end, tornBytes };
  });
}

export function withSegment<Result>(
  folder: Folder,
  start: number,
  use: (file: FolderFile) => Result,
): Result {
  const file = folder.open(segmentName(start));
  try {
    return use(file);
  } finally {
    file.close();
  }
}

/** Versions come first: what looks like damage may be in order in a newer format. */
function readSegmentHeaders(folder: Folder): Segment[] {
  const found = segmentStarts(folder.list()).map((start) => {
    const bytes = scratch.subarray(0, segmentHeaderBytes);
    const length = withSegment(folder, start, (file) => file.read(bytes, 0));
    const header = decodeSegmentHeader(bytes.subarray(0, length));
    if (header !== undefined && header.version > formatVersion) {
      throw new ParsimonyError(
        "INVALID",
        `The log in ${folder.path} has format version ${header.version}, and this release of Parsimony ` +
          `reads only version ${formatVersion}. Run the newer release that wrote it.`,
      );
    }
    return { start, header };
  });
  return found.map(({ start, header }) => {
    if (header?.version === formatVersion && header.start === start) return header;
    throw new LogDamagedError(folder, start, 0, "the segment's header is not valid");
  });
}

function checkEarlierSegment(folder: Folder, file: FolderFile, segment: Segment, next: Segment): void {
  const { end } = walkGroups(file, segment);
  const position = positionOf(segment, end);
  // A segment that was ended before it was full still has the zeros that were written ahead.
  if (measureTornEnd(folder, file, segment, end) > 0) {
    throw new LogDamagedError(folder, segment.start, position, "a group is cut short or fails its checksum");
  }
  if (end !== next.start) {
    const problem = `${segmentName(next.start)} does not go on from here, so a segment is missing or cut short`;
    throw new LogDamagedError(folder, segment.start, position, problem);
  }
}

/** The offsets at which the last of the leading valid groups begins and ends. */
function walkGroups(file: FolderFile, segment: Segment): { lastGroup: number; end: number } {
  const size = file.size();
  const reader = new ReadAhead(file, (length) => scratch.subarray(0, length));
  let lastGroup = segment.start;
  let end = segment.start;
  for (;;) {
    const position = positionOf(segment, end);
    const header = decodeGroupHeader(segment, end, reader.read(position, groupHeaderBytes, size));
    if (header === undefined) break;
    const bodyEnd = position + groupHeaderBytes + header.bodyBytes;
    if (bodyEnd > size) break;
    let checksum = 0;
    for (let at = position + groupHeaderBytes; at < bodyEnd; at += readAheadBytes) {
      checksum = crc32(reader.read(at, Math.min(readAheadBytes, bodyEnd - at), size), checksum);
    }
    if (checksum !== header.bodyChecksum) break;
    lastGroup = end;
    end += bodyEnd - position;
  }
  return { lastGroup, end };
}

/** Counts the bytes from `end` to the last that is not zero. Throws if a later group begins among them. */
function measureTornEnd(folder: Folder, file: FolderFile, segment: Segment, end: number): number {
  const endPosition = positionOf(segment, end);
  const size = file.size();
  let tornBytes = 0;
  // Chunks overlap, so that every header lies whole in one of them.
  for (let skipped = 0; endPosition + skipped < size; skipped += readAheadBytes - groupHeaderBytes) {
    const chunk = scratch.subarray(0, file.read(scratch, endPosition + skipped));
    if (chunk.equals(zeros.subarray(0, chunk.length))) continue;
    const firstOffset = end + skipped;
    const lowByte = firstOffset % 256;
    for (let at = 0; at < chunk.length; at++) {
      if (chunk[at] !== 0) tornBytes = skipped + at + 1;
      if (chunk[at] !== ((lowByte + at) & 0xff) || skipped + at === 0) continue;
      if (decodeGroupHeader(segment, firstOffset + at, chunk, at) !== undefined) {
        const problem = "a group fails its checksum, and is not the last";
        throw new LogDamagedError(folder, segment.start, endPosition, problem);
      }
    }
  }
  return tornBytes;
}

/** After a failed sync Linux keeps the pages readable but calls them clean, so another sync skips them. */
function rewrite(file: FolderFile, from: number, to: number): void {
  for (let position = from; position < to; position += readAheadBytes) {
    const chunk = scratch.subarray(0, Math.min(readAheadBytes, to - position));
    file.writeBlocking(chunk.subarray(0, file.read(chunk, position)), position);
  }
}

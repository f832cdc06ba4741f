/**
 * The bytes of the log. Numbers are unsigned and little-endian, and checksums are CRC-32.
 *
 *   segment  "PARSILOG", version (4), salt (4), offset of its first group (8), checksum (4), groups
 *   group    offset (8), body length (4), body checksum (4), salted checksum of these three (4), body
 *   body     for each record: length (4), bytes
 *
 * An offset counts the bytes of all earlier groups. Every later version must begin its segments with
 * the same header, so that a newer log can be told from a flipped bit in the version.
 */

import { crc32 } from "node:zlib";
import { MiB } from "../limits.js";

export const formatVersion = 1;
export const segmentHeaderBytes = 28;
export const groupHeaderBytes = 20;
export const pieceBytes = 4 * MiB;

const magic = "PARSILOG";
const lengthBytes = 4;

export interface Segment {
  /** The offset of its first group. */
  readonly start: number;
  /** Keeps clients, who can guess offsets, from hiding a valid group inside a record. */
  readonly salt: number;
}

export interface GroupHeader {
  readonly bodyBytes: number;
  readonly bodyChecksum: number;
}

export function segmentName(start: number): string {
  return `log-${String(start).padStart(16, "0")}.segment`;
}

/** The starts of the segments among these files, in order. */
export function segmentStarts(names: readonly string[]): number[] {
  return names
    .filter((name) => /^log-\d{16}\.segment$/.test(name))
    .map((name) => Number(name.slice(4, 20)))
    .sort((a, b) => a - b);
}

/** Where an offset lies in its segment's file. */
export function positionOf(segment: Segment, offset: number): number {
  return segmentHeaderBytes + offset - segment.start;
}

export function encodeSegmentHeader(segment: Segment): Buffer {
  const header = Buffer.alloc(segmentHeaderBytes);
  header.write(magic, "latin1");
  header.writeUInt32LE(formatVersion, 8);
  header.writeUInt32LE(segment.salt, 12);
  writeOffset(header, 16, segment.start);
  header.writeUInt32LE(crc32(header.subarray(0, 24)), 24);
  return header;
}

export function decodeSegmentHeader(header: Buffer): (Segment & { version: number }) | undefined {
  if (header.length < segmentHeaderBytes || header.toString("latin1", 0, 8) !== magic) return undefined;
  if (header.readUInt32LE(24) !== crc32(header.subarray(0, 24))) return undefined;
  return { version: header.readUInt32LE(8), salt: header.readUInt32LE(12), start: readOffset(header, 16) };
}

export function groupBytes(records: readonly Uint8Array[]): number {
  let total = groupHeaderBytes;
  for (const record of records) total += lengthBytes + record.length;
  return total;
}

export function encodeGroup(segment: Segment, offset: number, records: readonly Uint8Array[]): Buffer {
  const group = Buffer.allocUnsafe(groupBytes(records));
  let at = groupHeaderBytes;
  for (const record of records) {
    at = group.writeUInt32LE(record.length, at);
    group.set(record, at);
    at += record.length;
  }
  const body = group.subarray(groupHeaderBytes);
  writeGroupHeader(group, segment, offset, { bodyBytes: body.length, bodyChecksum: crc32(body) });
  return group;
}

/**
 * The same bytes, a piece at a time, so that a huge group neither stalls the event loop nor is held in
 * memory twice. Each piece is valid until the next is taken.
 */
export function* encodeGroupInPieces(
  segment: Segment,
  offset: number,
  records: readonly Uint8Array[],
): Iterable<{ at: number; bytes: Uint8Array }> {
  if (groupBytes(records) <= pieceBytes) return yield { at: 0, bytes: encodeGroup(segment, offset, records) };
  let bodyBytes = 0;
  let bodyChecksum = 0;
  for (const bytes of bodyPieces(records)) {
    bodyChecksum = crc32(bytes, bodyChecksum);
    yield { at: groupHeaderBytes + bodyBytes, bytes };
    bodyBytes += bytes.length;
  }
  const header = Buffer.alloc(groupHeaderBytes);
  writeGroupHeader(header, segment, offset, { bodyBytes, bodyChecksum });
  yield { at: 0, bytes: header };
}

function* bodyPieces(records: readonly Uint8Array[]): Iterable<Uint8Array> {
  const piece = Buffer.allocUnsafe(pieceBytes + lengthBytes);
  let used = 0;
  for (const record of records) {
    used = piece.writeUInt32LE(record.length, used);
    let rest = record;
    while (used + rest.length >= pieceBytes) {
      const part = rest.subarray(0, Math.max(0, pieceBytes - used));
      piece.set(part, used);
      yield piece.subarray(0, used + part.length);
      rest = rest.subarray(part.length);
      used = 0;
    }
    piece.set(rest, used);
    used += rest.length;
  }
  if (used > 0) yield piece.subarray(0, used);
}

function writeGroupHeader(target: Buffer, segment: Segment, offset: number, header: GroupHeader): void {
  writeOffset(target, 0, offset);
  target.writeUInt32LE(header.bodyBytes, 8);
  target.writeUInt32LE(header.bodyChecksum, 12);
  target.writeUInt32LE(crc32(target.subarray(0, 16), segment.salt), 16);
}

/** The header at `bytes[at]`, if it was written for this very offset of this segment. */
export function decodeGroupHeader(
  segment: Segment,
  offset: number,
  bytes: Buffer,
  at = 0,
): GroupHeader | undefined {
  if (at + groupHeaderBytes > bytes.length || readOffset(bytes, at) !== offset) return undefined;
  if (bytes.readUInt32LE(at + 16) !== crc32(bytes.subarray(at, at + 16), segment.salt)) return undefined;
  return { bodyBytes: bytes.readUInt32LE(at + 8), bodyChecksum: bytes.readUInt32LE(at + 12) };
}

/** Views of the records in `body`, if it is the body that the header describes. */
export function decodeRecords(header: GroupHeader, body: Buffer): Uint8Array[] | undefined {
  if (body.length !== header.bodyBytes || crc32(body) !== header.bodyChecksum) return undefined;
  const { buffer, byteOffset } = body;
  const records: Uint8Array[] = [];
  for (let at = 0; at < body.length; ) {
    const start = at + lengthBytes;
    if (start > body.length) return undefined;
    at = start + body.readUInt32LE(at);
    if (at > body.length) return undefined;
    records.push(new Uint8Array(buffer, byteOffset + start, at - start));
  }
  return records;
}

export function writeOffset(bytes: Buffer, at: number, offset: number): void {
  bytes.writeUInt32LE(offset >>> 0, at);
  bytes.writeUInt32LE(Math.floor(offset / 2 ** 32), at + 4);
}

export function readOffset(bytes: Buffer, at: number): number {
  return bytes.readUInt32LE(at) + bytes.readUInt32LE(at + 4) * 2 ** 32;
}

/**
 * A file beside the segments that says how far the log has been synced. Without it, a last group that has rotted
 * or was lost looks like one that a power cut tore, and the replica would forget a vote that it has sent.
 *
 *   mark  "PARSIEND", version (4), offset (8), checksum (4)
 *
 * It is written after each sync and before anything is sent, and is never synced itself: any older mark is true too.
 */
import { crc32 } from "node:zlib";
import type { Folder, FolderFile } from "./folder.js";
import { formatVersion, readOffset, writeOffset } from "./log-format.js";

export const markName = "log-end.mark";

const magic = "PARSIEND";
const markBytes = 24;

export function openMark(folder: Folder): FolderFile {
  if (folder.list().includes(markName)) return folder.open(markName);
  const file = folder.create(markName);
  folder.syncBlocking();
  return file;
}

export function writeMark(file: FolderFile, offset: number): void {
  const mark = Buffer.allocUnsafe(markBytes);
  mark.write(magic, "latin1");
  mark.writeUInt32LE(formatVersion, 8);
  writeOffset(mark, 12, offset);
  mark.writeUInt32LE(crc32(mark.subarray(0, 20)), 20);
  file.writeBlocking(mark, 0);
}

/** 0 if the mark is missing or spoilt, which a power cut can cause. */
export function readMark(folder: Folder): number {
  if (!folder.list().includes(markName)) return 0;
  const mark = Buffer.alloc(markBytes);
  const file = folder.open(markName);
  try {
    file.read(mark, 0);
  } finally {
    file.close();
  }
  const isValid =
    mark.toString("latin1", 0, 8) === magic &&
    mark.readUInt32LE(8) === formatVersion &&
    mark.readUInt32LE(20) === crc32(mark.subarray(0, 20));
  return isValid ? readOffset(mark, 12) : 0;
}

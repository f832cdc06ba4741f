/**
 * A backup is a line that says so, the format's version, and records: the header, the header's hash, and then the
 * checkpoint's values in tree order. The signatures cover all of those, and the hash covers the rest.
 */
import { equalBytes, joinBytes, toHex, utf8Encoder } from "../../codec/bytes.js";
import { parseJson } from "../../codec/json.js";
import { MalformedError } from "../../codec/reader.js";
import * as s from "../../codec/schema.js";
import { nativeCrypto } from "../../crypto/native.js";
import { ParsimonyError } from "../../errors.js";
import { limits, MiB } from "../../limits.js";
import { isSignedBy, type SignedCheckpoint, signedCheckpointSchema } from "../../membership/checkpoint.js";
import { type ClusterFile, checkClusterFile } from "../../membership/cluster-file.js";
import { ViewChain } from "../../membership/view-chain.js";
import { readCounter } from "../../services/counters.js";
import { prefixes } from "../../services/keyspace.js";
import type { StateEntry, StateKey, StateReader } from "../../storage/state-store.js";
import { DamagedStateError, hashBytes, treePrefix } from "../../storage/tree.js";
import { damagedBackup, RecordReader, uint32 } from "./records.js";
import { inTreeOrder } from "./tree-order.js";

const firstLine = utf8Encoder.encode("parsimony backup\n");
const formatVersion = 1;
const headerSchema = s.struct({ cluster: s.text(limits.clusterFileBytes), signed: signedCheckpointSchema });

export interface BackupHeader {
  readonly cluster: ClusterFile;
  readonly signed: SignedCheckpoint;
}

/** What a backup has been found to hold. */
export interface Backup extends BackupHeader {
  readonly path: string;
  readonly bytes: number;
  /** The cluster's agreed time at the checkpoint. */
  readonly now: number;
  /** Of kv and of users' services. */
  readonly keys: number;
}

/** The file's contents, in parts of about a MiB. */
export function* encodeBackup(
  { cluster, signed }: BackupHeader,
  store: Pick<StateReader, "get">,
): Generator<Uint8Array, void, void> {
  const header = s.encode(headerSchema, { cluster: JSON.stringify(cluster), signed });
  const parts = [firstLine, uint32(formatVersion), uint32(header.length), header];
  parts.push(uint32(hashBytes), nativeCrypto.hash(header));
  let bytes = 0;
  for (const [, value] of inTreeOrder(signed.checkpoint.root, (key) => store.get(key))) {
    parts.push(uint32(value.length), value);
    bytes += 4 + value.length;
    if (bytes < MiB) continue;
    yield joinBytes(parts.splice(0));
    bytes = 0;
  }
  yield joinBytes(parts);
}

/** Reads all of the file. Without `pinned`, it shows only that the cluster which the file names has signed it. */
export function verifyBackup(path: string, pinned?: ClusterFile): Backup {
  const reader = new RecordReader(path);
  try {
    const header = readHeader(reader);
    checkSignatures(path, header, pinned ?? header.cluster);
    const singles = new Map<StateKey, Uint8Array>();
    let keys = 0;
    for (const [key, value] of readEntries(reader, header.signed)) {
      if (key[0] === prefixes.singles) singles.set(key, value);
      if (key[0] === prefixes.kv || key[0] === prefixes.serviceData) keys += 1;
    }
    const now = readCounter({ get: (key) => singles.get(key), range: () => [] }, "now");
    return { ...header, path, bytes: reader.size, now, keys };
  } catch (error) {
    // Anyone can sign any bytes for a cluster of their own.
    throw error instanceof MalformedError ? damagedBackup(path, "its time cannot be read") : error;
  } finally {
    reader.close();
  }
}

/** In order. Each is verified again, since the file may have changed. */
export function* entriesOf({ path, signed }: Backup): Generator<StateEntry, void, void> {
  const reader = new RecordReader(path);
  try {
    readHeader(reader);
    yield* readEntries(reader, signed);
  } finally {
    reader.close();
  }
}

/** As the cluster.json of a cluster that is restored from it names it. */
export function originOf({ cluster, signed }: BackupHeader): NonNullable<ClusterFile["restoredFrom"]> {
  return { cluster: cluster.id, position: signed.checkpoint.position, root: toHex(signed.checkpoint.root) };
}

function readHeader(reader: RecordReader): BackupHeader {
  const { path } = reader;
  const start = reader.take(Math.min(firstLine.length, reader.size));
  if (!equalBytes(start, firstLine.subarray(0, start.length)))
    throw new ParsimonyError(
      "INVALID",
      `${path} is no backup, or is damaged. Name a file that \`backup\` wrote.`,
    );
  const version = reader.take(4).readUInt32BE();
  if (version > formatVersion) {
    const problem = `has format version ${version}, and this Parsimony reads up to ${formatVersion}`;
    throw new ParsimonyError("INVALID", `The backup ${path} ${problem}. Upgrade parsimony-bft.`);
  }
  const bytes = reader.record(limits.clusterFileBytes + MiB);
  const isWhole = version === formatVersion && equalBytes(reader.record(hashBytes), nativeCrypto.hash(bytes));
  const header = isWhole ? s.tryDecode(headerSchema, bytes) : undefined;
  if (header === undefined) throw damagedBackup(path, "its header has been altered");
  const source = `The cluster.json in ${path}`;
  return { ...header, cluster: checkClusterFile(parseJson(header.cluster, source), source, nativeCrypto) };
}

function checkSignatures(path: string, { cluster, signed }: BackupHeader, trusted: ClusterFile): void {
  if (cluster.id !== trusted.id)
    throw new ParsimonyError(
      "INVALID",
      `The backup ${path} is of cluster ${cluster.id}, not of ${trusted.id}.`,
    );
  const chain = new ViewChain(trusted, nativeCrypto);
  chain.extend(cluster.views ?? []);
  const { checkpoint, signatures } = signed;
  const view = chain.at(checkpoint.view);
  if (view === undefined || !isSignedBy(checkpoint, signatures, view.oneCorrect, view, nativeCrypto))
    throw damagedBackup(path, "the cluster's replicas have not signed its checkpoint");
  if (checkpoint.position > (chain.links[view.number]?.position ?? Infinity))
    throw damagedBackup(path, `view ${view.number} has signed it, but had ended before its position`);
}

function* readEntries(
  reader: RecordReader,
  { checkpoint }: SignedCheckpoint,
): Generator<StateEntry, void, void> {
  try {
    for (const entry of inTreeOrder(checkpoint.root, () => reader.record(limits.replyFrameBytes)))
      if (entry[0] < treePrefix) yield entry;
  } catch (error) {
    if (!(error instanceof DamagedStateError)) throw error;
    throw damagedBackup(reader.path, `before byte ${reader.offset}, ${error.message}`);
  }
  if (reader.offset < reader.size)
    throw damagedBackup(reader.path, `it should end after ${reader.offset} bytes, and has ${reader.size}`);
}

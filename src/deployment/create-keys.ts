/** Keys that are made where they will be used, apart from any cluster. Nothing is ever overwritten. */
import { randomBytes } from "node:crypto";
import { existsSync, mkdirSync, rmSync } from "node:fs";
import { dirname, resolve } from "node:path";
import { ParsimonyError } from "../errors.js";
import { fileVersion } from "../membership/file-format.js";
import type { MemberFile, PublicKeyFile } from "../membership/member-file.js";
import { createTlsIdentity } from "../transport/tls-identity.js";
import { createClientKey, publicKeysOf } from "./credentials.js";
import { causeOf, syncFolder, writeJsonFile } from "./json-files.js";
import { dataIn, memberFileIn, operatorKeyIn, replicaKeyIn } from "./layout.js";
import { writeReplicaFolder } from "./replica-folder.js";

/** A replica's folder, with the client key of its operator, who is named `operatorName`. */
export async function createMember(
  folder: string,
  member: Pick<MemberFile, "name" | "address" | "domain">,
  operatorName: string,
): Promise<MemberFile> {
  const [admin, tls] = await Promise.all([createClientKey(operatorName), createTlsIdentity()]);
  const paths = [replicaKeyIn(folder), operatorKeyIn(folder), memberFileIn(folder), dataIn(folder)];
  refuseExisting(paths, "Choose another folder.");
  try {
    mkdirSync(folder, { recursive: true });
    // Of two commands that run at once, this lets only one go on.
    mkdirSync(dataIn(folder), { mode: 0o700 });
  } catch (error) {
    throw new ParsimonyError("INVALID", `Cannot create a replica in ${folder}: ${causeOf(error)}.`);
  }
  try {
    writeJsonFile(operatorKeyIn(folder), admin, "secret");
    const operator = { name: operatorName, ...publicKeysOf(admin) };
    const file = writeReplicaFolder(folder, { ...member, operator, tls, signingSecret: randomBytes(32) });
    syncFolder(dirname(resolve(folder)));
    return file;
  } catch (error) {
    for (const path of paths) rmSync(path, { recursive: true, force: true });
    throw error;
  }
}

/** A client's key in `file`, and its public part in `file`.pub. */
export async function createClientKeyFiles(file: string, name: string): Promise<PublicKeyFile> {
  const key = await createClientKey(name);
  const publicKey: PublicKeyFile = { kind: "public-key", version: fileVersion, name, ...publicKeysOf(key) };
  refuseExisting([file, `${file}.pub`], "Choose another file.");
  writeJsonFile(file, key, "secret");
  try {
    writeJsonFile(`${file}.pub`, publicKey, "public");
  } catch (error) {
    rmSync(file);
    throw error;
  }
  return publicKey;
}

export function refuseExisting(paths: readonly string[], advice: string): void {
  const taken = paths.find(existsSync);
  if (taken)
    throw new ParsimonyError("INVALID", `${taken} exists already, and is never overwritten. ${advice}`);
}

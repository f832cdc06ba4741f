/** The secret files: one for each client key, and one in each replica's folder. */
import * as v from "valibot";
import { checkFile, count, fileVersion, hexKey, nameField } from "./file-format.js";

const common = {
  version: v.literal(fileVersion),
  name: nameField,
  signingSecret: hexKey,
  tls: v.object({ privateKey: v.string(), certificate: v.string() }),
};

const clientSchema = v.object({ kind: v.literal("client"), ...common });
const replicaSchema = v.object({
  kind: v.literal("replica"),
  ...common,
  coinSecret: v.optional(hexKey),
  next: v.optional(v.object({ change: count, signingSecret: hexKey })),
});

export type ClientKeyFile = v.InferOutput<typeof clientSchema>;
export type ReplicaKeyFile = v.InferOutput<typeof replicaSchema>;

export function checkClientKeyFile(json: unknown, source: string): ClientKeyFile {
  return checkFile(clientSchema, json, source, "client key");
}

export function checkReplicaKeyFile(json: unknown, source: string): ReplicaKeyFile {
  return checkFile(replicaSchema, json, source, "replica key");
}

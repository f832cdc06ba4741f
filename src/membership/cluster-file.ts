/** cluster.json: the public facts with which a cluster was founded, and the signed views since. */

import * as v from "valibot";
import { toHex } from "../codec/bytes.js";
import { encodeValue } from "../codec/value.js";
import type { Crypto } from "../crypto/suite.js";
import { messageOf, ParsimonyError } from "../errors.js";
import { limits } from "../limits.js";
import { parseAddress } from "../transport/address.js";
import { checkFile, count, damagedFile, fileVersion, hexKey, nameField } from "./file-format.js";
import type { Settings } from "./settings.js";
import { executionModes, laneNames, removalPolicies } from "./settings.js";
import { ViewChain } from "./view-chain.js";
import { viewLinksField } from "./view-links-json.js";

const positive = v.pipe(v.number(), v.gtValue(0), v.maxValue(1_000_000));

const settingsSchema: v.GenericSchema<unknown, Settings> = v.object({
  ordering: v.picklist(laneNames),
  execution: v.picklist(executionModes),
  callSeconds: positive,
  callMemoryMiB: v.pipe(positive, v.integer(), v.minValue(limits.leastCallMemoryMiB)),
  idempotencyHours: positive,
  approvals: v.pipe(positive, v.integer()),
  removeProven: v.picklist(removalPolicies),
  readmissionSeconds: positive,
});

/** Throws INVALID, naming the setting that is wrong. */
export function checkSettings(settings: Settings): Settings {
  const [issue] = v.safeParse(settingsSchema, settings).issues ?? [];
  if (issue === undefined) return settings;
  throw new ParsimonyError(
    "INVALID",
    `${v.getDotPath(issue)} must be ${issue.expected ?? "a whole number"}.`,
  );
}

const schema = v.object({
  version: v.literal(fileVersion),
  id: hexKey,
  settings: settingsSchema,
  members: v.pipe(
    v.array(
      v.object({
        name: nameField,
        address: v.string(),
        domain: v.optional(nameField),
        operator: v.optional(nameField),
        signingKey: hexKey,
        tlsKey: hexKey,
        exchangeKey: hexKey,
        coinKey: v.optional(hexKey),
      }),
    ),
    v.minLength(1, "must not be empty"),
    v.maxLength(limits.replicas, `must not be more than ${limits.replicas}`),
  ),
  administrators: v.array(v.object({ name: nameField, signingKey: hexKey, tlsKey: hexKey })),
  /** The backup whose state the cluster began with. */
  restoredFrom: v.optional(v.object({ cluster: hexKey, position: count, root: hexKey })),
  views: v.optional(viewLinksField),
});

export type ClusterFile = v.InferOutput<typeof schema>;

/**
 * The id is a hash of everything but the addresses and the later views, and every signature covers it. So replicas
 * with different keys or settings can never work together, and an operator may still edit a founder's address.
 */
export function clusterIdOf(cluster: Omit<ClusterFile, "id">, crypto: Pick<Crypto, "hash">): string {
  const members = cluster.members.map((member) => ({ ...member, address: undefined }));
  return toHex(
    crypto.hash(encodeValue({ ...cluster, id: undefined, views: undefined, members }, "cluster.json")),
  );
}

/** `source` names the file in errors. */
export function checkClusterFile(
  json: unknown,
  source: string,
  crypto: Pick<Crypto, "hash" | "verify">,
): ClusterFile {
  const kind = "cluster.json";
  const cluster = checkFile(schema, json, source, kind);
  if (cluster.id !== clusterIdOf(cluster, crypto)) {
    throw damagedFile(
      source,
      kind,
      "its members, keys or settings do not match its id (only addresses may be edited)",
    );
  }
  // Quorums count names, so whoever held two members' keys would count twice.
  for (const field of ["name", "signingKey", "tlsKey", "exchangeKey"] as const) {
    if (new Set(cluster.members.map((member) => member[field])).size < cluster.members.length) {
      throw damagedFile(source, kind, `two members have the same ${field}`);
    }
  }
  for (const { name, address } of cluster.members) {
    try {
      parseAddress(address);
    } catch (error) {
      throw damagedFile(source, kind, `the address of ${name}: ${messageOf(error).replace(/\.$/, "")}`);
    }
  }
  const chain = new ViewChain({ ...cluster, views: [] }, crypto);
  for (const link of cluster.views ?? []) {
    if (chain.extend([link])) continue;
    const problem = `view ${link.number} is not signed by the view before (use \`member move\` to change an address)`;
    throw damagedFile(source, kind, problem);
  }
  return cluster;
}

/** The public files that `keygen` writes, for their owner to hand to the cluster's administrators. */
import * as v from "valibot";
import { fromHex, utf8Length } from "../codec/bytes.js";
import { isPlainObject } from "../codec/value.js";
import type { ReplicaCrypto } from "../crypto/suite.js";
import { messageOf, ParsimonyError } from "../errors.js";
import { limits } from "../limits.js";
import { formatAddress, parseAddress } from "../transport/address.js";
import { checkFile, damagedFile, fileVersion, hexKey, nameField } from "./file-format.js";

const keys = { name: nameField, signingKey: hexKey, tlsKey: hexKey };

const memberSchema = v.object({
  kind: v.literal("member"),
  version: v.literal(fileVersion),
  ...keys,
  exchangeKey: hexKey,
  address: v.string(),
  domain: v.optional(nameField),
  operator: v.optional(v.object(keys)),
});
const publicKeySchema = v.object({ kind: v.literal("public-key"), version: v.literal(fileVersion), ...keys });

/** member.json: a replica, and its operator's client key. */
export type MemberFile = v.InferOutput<typeof memberSchema>;
/** FILE.pub, beside a client's key. */
export type PublicKeyFile = v.InferOutput<typeof publicKeySchema>;

/** `source` names the file in errors. */
export function checkMemberFile(
  json: unknown,
  source: string,
  crypto: Pick<ReplicaCrypto, "isExchangeKey">,
): MemberFile {
  const kind = "member.json";
  refuseSecret(json, source, "the member.json in the replica's folder");
  const member = checkFile(memberSchema, json, source, kind);
  if (!crypto.isExchangeKey(fromHex(member.exchangeKey)))
    throw damagedFile(source, kind, "exchangeKey is no valid key");
  if (utf8Length(member.address) > limits.addressBytes)
    throw damagedFile(source, kind, `address is longer than ${limits.addressBytes} bytes`);
  try {
    return { ...member, address: formatAddress(parseAddress(member.address)) };
  } catch (error) {
    throw damagedFile(source, kind, `its address: ${messageOf(error).replace(/\.$/, "")}`);
  }
}

export function checkPublicKeyFile(json: unknown, source: string): PublicKeyFile {
  refuseSecret(json, source, "the .pub file that `keygen --client` wrote beside it");
  return checkFile(publicKeySchema, json, source, "client's public key");
}

function refuseSecret(json: unknown, source: string, instead: string): void {
  if (!isPlainObject(json) || json.signingSecret === undefined) return;
  throw new ParsimonyError(
    "INVALID",
    `${source} is a secret key, which stays with its owner. Give ${instead}.`,
  );
}

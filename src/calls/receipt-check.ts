/** Reads a receipt that anyone may have written, and checks it against a cluster's founding keys. */

import * as v from "valibot";
import { equalBytes, fromHex, utf8Length } from "../codec/bytes.js";
import { fromJson, toJson } from "../codec/json.js";
import { decodeValue, encodeValue, type Value, wrappedBounds } from "../codec/value.js";
import type { Crypto } from "../crypto/suite.js";
import { messageOf } from "../errors.js";
import { limits } from "../limits.js";
import { followCarriedViews } from "../membership/carried-views.js";
import type { ClusterFile } from "../membership/cluster-file.js";
import {
  checkFile,
  count,
  damagedFile,
  hexDigits as hex,
  hexKey,
  listOf as list,
  nameField,
  strictRecord as record,
  refuserOf,
} from "../membership/file-format.js";
import { isName } from "../membership/names.js";
import { subjectBytes } from "../membership/subject.js";
import type { View } from "../membership/view.js";
import { viewLinksField } from "../membership/view-links-json.js";
import { hashLeaf, longestPath, receiptSubject, rootOf } from "./receipt-tree.js";

/** What a valid receipt proves: `client` called `method` with `args` on `cluster`, and got `result`. */
export interface VerifiedCall {
  /** The cluster's id. */
  readonly cluster: string;
  /** The place in the log at which the result became final. */
  readonly position: number;
  /** The agreed time of the call, in milliseconds since 1970. */
  readonly now: number;
  readonly client: string;
  readonly method: string;
  readonly args: Value | undefined;
  readonly result: Value | undefined;
  /** Only if the call had one. */
  readonly idempotencyKey?: string;
}

const schema = record({
  version: v.literal(1),
  cluster: hexKey,
  position: count,
  now: count,
  client: nameField,
  method: v.pipe(
    v.string(),
    v.check((text) => {
      const parts = text.split(".", 3);
      return parts.length === 2 && parts.every(isName);
    }, "must be SERVICE.METHOD"),
  ),
  args: v.optional(v.unknown()),
  result: v.optional(v.unknown()),
  idempotencyKey: v.optional(
    v.pipe(
      v.string(),
      v.check(
        (text) => text.isWellFormed() && utf8Length(text) <= limits.idempotencyKeyBytes,
        `must be text of up to ${limits.idempotencyKeyBytes} bytes`,
      ),
    ),
  ),
  salt: hex(32),
  path: list(record({ side: v.picklist(["left", "right"]), hash: hexKey }), longestPath),
  views: v.optional(viewLinksField),
  signatures: list(record({ signer: nameField, signature: hex(128) }), limits.replicas),
});
type Signatures = v.InferOutput<typeof schema>["signatures"];

/** Throws INVALID. `source` names the receipt in errors. */
export function checkReceipt(
  json: unknown,
  source: string,
  cluster: ClusterFile,
  crypto: Pick<Crypto, "hash" | "verify">,
): VerifiedCall {
  const receipt = checkFile(schema, json, source, "receipt");
  const refuse = refuserOf(source);
  const view = followCarriedViews(receipt, cluster, crypto, refuse);
  // Retired keys may leak. They cannot vouch for what came after their time, if we know when that was.
  if (receipt.position > (cluster.views?.[view.number]?.position ?? Infinity))
    refuse(`it is signed by view ${view.number}, which ended before position ${receipt.position}`);
  const problem = problemWithSigners(receipt.signatures, view);
  if (problem) refuse(problem);

  const { position, now, client, method, idempotencyKey } = receipt;
  const args = signedForm(receipt.args, "args", source);
  const result = signedForm(receipt.result, "result", source);
  const salt = fromHex(receipt.salt);
  const leaf = { salt, moment: { position, now }, client, method, args, idempotencyKey, result };
  const path = receipt.path.map(({ side, hash }) => ({ side, hash: fromHex(hash) }));
  const root = rootOf(hashLeaf(leaf, crypto), path, crypto);
  const signed = subjectBytes(view.cluster, view.number, receiptSubject(root));
  for (const { signer, signature } of receipt.signatures) {
    const key = view.members.get(signer)?.signingKey;
    if (key === undefined || !crypto.verify(key, signed, fromHex(signature)))
      refuse(`the signature of ${signer} does not match its contents. It was changed, or forged`);
  }
  return {
    ...{ cluster: cluster.id, position, now, client, method },
    ...{ args: decodeValue(args), result: decodeValue(result) },
    ...(idempotencyKey === undefined ? {} : { idempotencyKey }),
  };
}

function problemWithSigners(signatures: Signatures, view: View): string | undefined {
  const signers = new Set<string>();
  for (const { signer } of signatures) {
    if (!view.members.has(signer)) return `its signer ${signer} is no member of the cluster`;
    if (signers.has(signer)) return `${signer} has signed it twice`;
    signers.add(signer);
  }
  if (signers.size >= view.oneCorrect) return undefined;
  return `it has too few signatures: ${signers.size}, where ${view.oneCorrect} are needed`;
}

/** `{"$bytes":…}` nests one deeper than the value that it stands for. */
const jsonBounds = { bytes: limits.receiptFileBytes, depth: wrappedBounds.depth + 1 };

/** The canonical bytes of a value. Only the JSON that a client writes for it is taken, so that no edit passes. */
function signedForm(json: unknown, field: string, source: string): Uint8Array {
  let problem = `${field} has a $bytes or $bigint that is not in its usual spelling`;
  try {
    const given = encodeValue(json, field, jsonBounds);
    const value = json === undefined ? undefined : fromJson(json, field);
    const bytes = encodeValue(value, field, wrappedBounds);
    if (equalBytes(given, encodeValue(toJson(value), field, jsonBounds))) return bytes;
  } catch (error) {
    problem = messageOf(error).replace(/\.$/, "");
  }
  throw damagedFile(source, "receipt", problem);
}

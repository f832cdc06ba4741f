import { toHex } from "../codec/bytes.js";
import { toJson } from "../codec/json.js";
import { decodeValue } from "../codec/value.js";
import type { Endorsements } from "../membership/notary.js";
import type { ViewChain, ViewLink } from "../membership/view-chain.js";
import type { Call } from "./call.js";
import type { Moment, Path } from "./receipt-tree.js";

/** Proof, for anyone who has the founding cluster.json, that the cluster gave a call this result. Plain JSON. */
export interface Receipt {
  readonly version: 1;
  /** The cluster's id. Like all bytes here, in hex. */
  readonly cluster: string;
  /**
   * The place in the log at which the result became final, and the agreed time of the call. A repeat under an
   * idempotency key has those of the first call.
   */
  readonly position: number;
  readonly now: number;
  readonly client: string;
  readonly method: string;
  /** Values in their JSON form. Each is left out if it is `undefined`. */
  readonly args?: unknown;
  readonly result?: unknown;
  readonly idempotencyKey?: string;
  readonly salt: string;
  readonly path: readonly { readonly side: "left" | "right"; readonly hash: string }[];
  /** Those after the founding one, up to that of the signers. Left out if there are none. */
  readonly views?: readonly ViewLink[];
  /** Of t+1 members. */
  readonly signatures: readonly { readonly signer: string; readonly signature: string }[];
}

/** What the replicas add to a call and its result. */
export interface ReceiptProof {
  /** Its current view has signed. */
  readonly chain: ViewChain;
  readonly moment: Moment;
  readonly client: string;
  readonly path: Path;
  readonly signatures: Endorsements;
}

export function makeReceipt(
  call: Call,
  result: Uint8Array,
  { chain, moment: { position, now }, client, path, signatures }: ReceiptProof,
): Receipt {
  const optional = {
    args: toJson(decodeValue(call.args)),
    result: toJson(decodeValue(result)),
    idempotencyKey: call.idempotencyKey,
    views: chain.links.length > 0 ? JSON.parse(JSON.stringify(chain.links)) : undefined,
  };
  return {
    ...{ version: 1, cluster: toHex(chain.current.cluster), position, now, client, method: call.method },
    ...Object.fromEntries(Object.entries(optional).filter(([, value]) => value !== undefined)),
    salt: toHex(call.receiptSalt ?? new Uint8Array()),
    path: path.map(({ side, hash }) => ({ side, hash: toHex(hash) })),
    signatures: signatures.map(({ signer, signature }) => ({ signer, signature: toHex(signature) })),
  };
}

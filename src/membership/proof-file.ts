/** A proof as it leaves the cluster. */
import { toHex } from "../codec/bytes.js";
import type { Crypto } from "../crypto/suite.js";
import { isValidProof, type Proof } from "./proof.js";
import type { ViewChain, ViewLink } from "./view-chain.js";

interface Signed {
  readonly digest: string;
  readonly signature: string;
}

/** Proof, for anyone who has the founding cluster.json, that a replica is faulty. Plain JSON, with bytes in hex. */
export interface FaultProof {
  readonly version: 1;
  /** The cluster's id. */
  readonly cluster: string;
  readonly replica: string;
  readonly kind: "equivocation";
  /** Two echoes for one slot, or two stop statements in one epoch, whose slot is 0. */
  readonly of: Proof["of"];
  /** The view in which the replica has the key that signed. */
  readonly view: number;
  /** Only if the signatures name another view: a faulty replica signs what it likes. */
  readonly signedView?: number;
  readonly epoch: number;
  readonly slot: number;
  readonly first: Signed;
  readonly second: Signed;
  /** Those after the founding one, up to `view`. Left out if there are none. */
  readonly views?: readonly ViewLink[];
}

/** Undefined unless it holds in a view of the chain. */
export function exportProof(
  proof: Proof,
  chain: ViewChain,
  crypto: Pick<Crypto, "verify">,
): FaultProof | undefined {
  const { culprit: replica, of, epoch, slot } = proof;
  const view = [proof.view, 0, ...chain.links.map(({ number }) => number)]
    .map((number) => chain.at(number))
    .find((candidate) => candidate && isValidProof(proof, candidate, crypto));
  if (view === undefined) return undefined;
  const inHex = ({ digest, signature }: Proof["first"]): Signed => {
    return { digest: toHex(digest), signature: toHex(signature) };
  };
  return {
    ...{ version: 1, cluster: toHex(view.cluster), replica, kind: "equivocation", of, view: view.number },
    ...(proof.view !== view.number && { signedView: proof.view }),
    ...{ epoch, slot, first: inHex(proof.first), second: inHex(proof.second) },
    ...(view.number > 0 && { views: JSON.parse(JSON.stringify(chain.links.slice(0, view.number))) }),
  };
}

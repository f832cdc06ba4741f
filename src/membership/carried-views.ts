import { equalBytes } from "../codec/bytes.js";
import type { Crypto } from "../crypto/suite.js";
import type { ClusterFile } from "./cluster-file.js";
import type { View } from "./view.js";
import { hashView, ViewChain, type ViewLink } from "./view-chain.js";

/** The view to which the links in a receipt or a proof lead, from the founding of a cluster that we trust. */
export function followCarriedViews(
  carried: { readonly cluster: string; readonly views?: readonly ViewLink[] | undefined },
  cluster: ClusterFile,
  crypto: Pick<Crypto, "hash" | "verify">,
  refuse: (problem: string) => never,
): View {
  if (carried.cluster !== cluster.id)
    refuse(`it is from another cluster, ${carried.cluster}, and the given one is ${cluster.id}`);
  const chain = new ViewChain({ ...cluster, views: [] }, crypto);
  for (const link of carried.views ?? []) {
    if (!chain.extend([link])) refuse(`its view ${link.number} is not signed by the view before`);
    const known = cluster.views?.[link.number - 1];
    if (known && !equalBytes(hashView(known, crypto), hashView(link, crypto)))
      refuse(`its view ${link.number} is not the one that the given cluster has had`);
  }
  return chain.current;
}

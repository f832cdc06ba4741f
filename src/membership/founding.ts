import { toHex } from "../codec/bytes.js";
import type { CoinScheme, Crypto, RandomBytes } from "../crypto/suite.js";
import { type ClusterFile, clusterIdOf } from "./cluster-file.js";
import { fileVersion } from "./file-format.js";
import { thresholdsFor } from "./thresholds.js";

export interface FoundingPlan {
  readonly replicas: readonly { readonly name: string; readonly address: string; readonly tlsKey: string }[];
  readonly administrators: ClusterFile["administrators"];
  readonly idempotencyHours?: number | undefined;
}

export interface ReplicaSecrets {
  readonly signingSecret: Uint8Array;
  readonly coinSecret: Uint8Array;
}

/** Makes the replicas' signing keys and deals their coin keys. `secrets` is in the order of the members. */
export function foundCluster(
  plan: FoundingPlan,
  { crypto, coin, random }: { crypto: Crypto; coin: CoinScheme; random: RandomBytes },
): { cluster: ClusterFile; secrets: ReplicaSecrets[] } {
  const coinKeys = coin.deal(plan.replicas.length, thresholdsFor(plan.replicas.length).oneCorrect, random);
  const secrets: ReplicaSecrets[] = [];
  const members = plan.replicas.map(({ name, address, tlsKey }, index) => {
    const coinKey = coinKeys[index];
    if (coinKey === undefined) throw new Error(`no coin key was dealt for ${name}`);
    const signingSecret = random(32);
    secrets.push({ signingSecret, coinSecret: coinKey.secretKey });
    const signingKey = toHex(crypto.signingKey(signingSecret).publicKey);
    return { name, address, signingKey, tlsKey, coinKey: toHex(coinKey.publicKey) };
  });
  const facts = {
    settings: { ordering: "signed", execution: "all", idempotencyHours: plan.idempotencyHours ?? 24 },
    members,
    administrators: plan.administrators,
  } as const;
  const id = clusterIdOf({ version: fileVersion, ...facts }, crypto);
  return { cluster: { version: fileVersion, id, ...facts }, secrets };
}

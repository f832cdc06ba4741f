import { toHex } from "../codec/bytes.js";
import type { CoinScheme, RandomBytes, ReplicaCrypto } from "../crypto/suite.js";
import { type ClusterFile, checkSettings, clusterIdOf } from "./cluster-file.js";
import { fileVersion } from "./file-format.js";
import type { SettingsPlan } from "./settings.js";
import { settingsOf } from "./settings.js";
import { thresholdsFor } from "./thresholds.js";

interface Founder {
  readonly name: string;
  readonly address: string;
  readonly tlsKey: string;
}

export interface FoundingPlan<Replica extends Founder> {
  readonly replicas: readonly Replica[];
  readonly administrators: ClusterFile["administrators"];
  readonly settings?: SettingsPlan | undefined;
}

export interface ReplicaSecrets {
  readonly signingSecret: Uint8Array;
  readonly coinSecret: Uint8Array;
}

/** Makes the replicas' signing keys and deals their coin keys. */
export function foundCluster<Replica extends Founder>(
  plan: FoundingPlan<Replica>,
  { crypto, coin, random }: { crypto: ReplicaCrypto; coin: CoinScheme; random: RandomBytes },
): { cluster: ClusterFile; replicas: (Replica & ReplicaSecrets)[] } {
  const coinKeyOf = coin.deal(thresholdsFor(plan.replicas.length).oneCorrect, random);
  const replicas = plan.replicas.map((replica, index) => {
    const { secretKey, publicKey } = coinKeyOf(index + 1);
    return { ...replica, signingSecret: random(32), coinSecret: secretKey, coinKey: toHex(publicKey) };
  });
  const facts = {
    settings: checkSettings(settingsOf(plan.settings ?? {})),
    members: replicas.map(({ name, address, signingSecret, tlsKey, coinKey }) => {
      return {
        name,
        address,
        signingKey: toHex(crypto.signingKey(signingSecret).publicKey),
        tlsKey,
        exchangeKey: toHex(crypto.exchangeKey(signingSecret).publicKey),
        coinKey,
      };
    }),
    administrators: plan.administrators,
  } as const;
  const id = clusterIdOf({ version: fileVersion, ...facts }, crypto);
  return { cluster: { version: fileVersion, id, ...facts }, replicas };
}

import { toHex } from "../codec/bytes.js";
import type { CoinScheme, RandomBytes, ReplicaCrypto } from "../crypto/suite.js";
import { ParsimonyError } from "../errors.js";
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
  readonly restoredFrom?: ClusterFile["restoredFrom"];
}

export interface ReplicaSecrets {
  readonly signingSecret: Uint8Array;
  /** Its share of the coin. Only a dealt one is kept: a later view's is opened from the state. */
  readonly coinSecret?: Uint8Array | undefined;
  /** What is to replace `signingSecret`, made for that refresh. */
  readonly next?: { readonly change: number; readonly signingSecret: Uint8Array } | undefined;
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
  const members = replicas.map(({ name, address, signingSecret, tlsKey, coinKey }) => {
    return { name, address, ...publicKeysFor(signingSecret, crypto), tlsKey, coinKey };
  });
  return { cluster: describeCluster({ ...plan, members }, crypto), replicas };
}

/** Takes only what is public. Members without coin keys make them together, as their first change of view. */
export function describeCluster(
  plan: Pick<ClusterFile, "members" | "administrators" | "restoredFrom"> & {
    readonly settings?: SettingsPlan | undefined;
  },
  crypto: ReplicaCrypto,
): ClusterFile {
  const { members, administrators, restoredFrom } = plan;
  const settings = checkSettings(settingsOf(plan.settings ?? {}));
  if (settings.approvals > Math.max(1, administrators.length)) {
    const problem = `${settings.approvals} approvals need as many administrators, and there would be ${administrators.length}`;
    throw new ParsimonyError("INVALID", `${problem}. Each of the files given with --members brings one.`);
  }
  const facts = { settings, members, administrators, ...(restoredFrom && { restoredFrom }) };
  return { version: fileVersion, id: clusterIdOf({ version: fileVersion, ...facts }, crypto), ...facts };
}

/** In hex. */
export function publicKeysFor(
  signingSecret: Uint8Array,
  crypto: ReplicaCrypto,
): { signingKey: string; exchangeKey: string } {
  return {
    signingKey: toHex(crypto.signingKey(signingSecret).publicKey),
    exchangeKey: toHex(crypto.exchangeKey(signingSecret).publicKey),
  };
}

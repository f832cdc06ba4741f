import { fromHex } from "../codec/bytes.js";
import type { ClusterFile } from "./cluster-file.js";
import type { LaneName } from "./settings.js";
import { type Thresholds, thresholdsFor } from "./thresholds.js";

export interface Member {
  readonly name: string;
  readonly address: string;
  /** In hex, as the transport reports it. */
  readonly tlsKey: string;
  readonly signingKey: Uint8Array;
  readonly exchangeKey: Uint8Array;
  readonly coinKey: Uint8Array;
  /** Its place on the coin's polynomial, from 1. */
  readonly coinHolder: number;
}

/** The members and their keys, fixed for an epoch. */
export interface View extends Thresholds {
  readonly cluster: Uint8Array;
  readonly number: number;
  readonly lane: LaneName;
  readonly members: ReadonlyMap<string, Member>;
  /** In the order in which they take turns to lead. */
  readonly names: readonly string[];
}

export function foundingView(cluster: ClusterFile): View {
  const members = cluster.members.map((member, index) => ({
    ...member,
    signingKey: fromHex(member.signingKey),
    exchangeKey: fromHex(member.exchangeKey),
    coinKey: fromHex(member.coinKey),
    coinHolder: index + 1,
  }));
  return {
    ...thresholdsFor(members.length),
    cluster: fromHex(cluster.id),
    number: 0,
    lane: cluster.settings.ordering,
    members: new Map(members.map((member) => [member.name, member])),
    names: members.map((member) => member.name),
  };
}

import { toHex } from "../../../dist/codec/bytes.js";
import type { World } from "../../../dist/simulator/world.js";

const nothing = {
  messages: 0,
  signaturesMade: 0,
  signaturesVerified: 0,
  clientSignaturesVerified: 0,
  macs: 0,
  coinShares: 0,
};

/** The work of all replicas together. `macs` are those made and those checked. */
export type Work = typeof nothing;

/** Work in which each figure is derived from the same figure of other work. */
export function workFrom(figureFor: (kind: keyof Work) => number): Work {
  const work = { ...nothing };
  for (const kind of Object.keys(work) as (keyof Work)[]) work[kind] = figureFor(kind);
  return work;
}

/** Counts what crosses the wire between replicas, and their calls to cryptography. Attach it before they start. */
export class Meter {
  private readonly total: Work = { ...nothing };

  constructor({ wire, view, crypto, coin }: World) {
    const { total } = this;
    const replicaKeys = new Set([...view.members.values()].map(({ signingKey }) => toHex(signingKey)));
    const { signingKey, verify, mac, verifyMac } = crypto;

    wire.filters.add(({ from, to }) => {
      if (view.members.has(from) && view.members.has(to)) total.messages += 1;
      return false;
    });
    crypto.signingKey = (seed) => {
      const key = signingKey(seed);
      if (!replicaKeys.has(toHex(key.publicKey))) return key;
      return { publicKey: key.publicKey, sign: this.counting("signaturesMade", key.sign) };
    };
    crypto.verify = (publicKey, message, signature) => {
      total[replicaKeys.has(toHex(publicKey)) ? "signaturesVerified" : "clientSignaturesVerified"] += 1;
      return verify(publicKey, message, signature);
    };
    crypto.mac = this.counting("macs", mac);
    crypto.verifyMac = this.counting("macs", verifyMac);
    coin.share = this.counting("coinShares", coin.share);
  }

  /** Returns what tells the work done since this call. */
  start(): () => Work {
    const before = { ...this.total };
    return () => workFrom((kind) => this.total[kind] - before[kind]);
  }

  private counting<Arguments extends unknown[], Result>(
    kind: keyof Work,
    operation: (...args: Arguments) => Result,
  ): (...args: Arguments) => Result {
    return (...args) => {
      this.total[kind] += 1;
      return operation(...args);
    };
  }
}

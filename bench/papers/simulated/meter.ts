import { toHex } from "../../../dist/codec/bytes.js";
import { tryDecode } from "../../../dist/codec/schema.js";
import { subjectSchema } from "../../../dist/membership/subject.js";
import { frameSchema } from "../../../dist/replica/frames.js";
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
  private readonly ordering: Work = { ...nothing };
  /** Checkpoints, and news of them. They fall due by the clock, whichever slot is under way. */
  private readonly checkpoints: Work = { ...nothing };

  constructor({ wire, view, crypto, coin }: World) {
    const replicaKeys = new Set([...view.members.values()].map(({ signingKey }) => toHex(signingKey)));
    const { signingKey, verify, mac, verifyMac } = crypto;

    wire.filters.add(({ from, to, bytes }) => {
      const account = tryDecode(frameSchema, bytes)?.type === "ordering" ? this.ordering : this.checkpoints;
      if (view.members.has(from) && view.members.has(to)) account.messages += 1;
      return false;
    });
    crypto.signingKey = (seed) => {
      const key = signingKey(seed);
      if (!replicaKeys.has(toHex(key.publicKey))) return key;
      const sign = (message: Uint8Array): Uint8Array => {
        this.accountOf(message).signaturesMade += 1;
        return key.sign(message);
      };
      return { publicKey: key.publicKey, sign };
    };
    crypto.verify = (publicKey, message, signature) => {
      const kind = replicaKeys.has(toHex(publicKey)) ? "signaturesVerified" : "clientSignaturesVerified";
      this.accountOf(message)[kind] += 1;
      return verify(publicKey, message, signature);
    };
    crypto.mac = this.counting("macs", mac);
    crypto.verifyMac = this.counting("macs", verifyMac);
    coin.share = this.counting("coinShares", coin.share);
  }

  /** Returns what tells the work done since this call. */
  start({ withCheckpoints = false } = {}): () => Work {
    const total = (kind: keyof Work): number =>
      this.ordering[kind] + (withCheckpoints ? this.checkpoints[kind] : 0);
    const before = workFrom(total);
    return () => workFrom((kind) => total(kind) - before[kind]);
  }

  private accountOf(signed: Uint8Array): Work {
    return tryDecode(subjectSchema, signed)?.type === "checkpoint" ? this.checkpoints : this.ordering;
  }

  private counting<Arguments extends unknown[], Result>(
    kind: keyof Work,
    operation: (...args: Arguments) => Result,
  ): (...args: Arguments) => Result {
    return (...args) => {
      this.ordering[kind] += 1;
      return operation(...args);
    };
  }
}

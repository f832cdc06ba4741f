import { equalBytes } from "../../codec/bytes.js";
import { isValidProof } from "../../membership/proof.js";
import { type Certificate, type Link, slotSubject } from "../certificate.js";
import type { Context } from "../context.js";

interface Signed extends Link {
  readonly signature: Uint8Array;
  verified: boolean;
}

/** Covers a peer that runs a little ahead of us, or whose messages pass each other. */
const slotsPerSender = 4;

/** Collects signatures on slots until they make a certificate. None is verified before enough have come. */
export class SignatureTally {
  private readonly bySender = new Map<string, Signed[]>();

  constructor(
    private readonly context: Context,
    private readonly epoch: number,
    private readonly of: Certificate["of"],
    private readonly needed: number,
  ) {}

  add(sender: string, { slot, hash, signature }: Link & { readonly signature: Uint8Array }): void {
    const earlier = this.bySender.get(sender)?.find((other) => other.slot === slot);
    if (earlier) return this.compare(sender, earlier, { slot, hash, signature, verified: false });
    const signed = [
      ...(this.bySender.get(sender) ?? []),
      { slot, hash, signature, verified: sender === this.context.notary.self },
    ];
    this.bySender.set(sender, signed.sort((a, b) => a.slot - b.slot).slice(-slotsPerSender));
  }

  /** Accuses those who signed this certificate, and sent us their signature on another batch for its slot. */
  compareWith({ slot, hash, signatures }: Certificate): void {
    for (const { signer, signature } of signatures) {
      const earlier = this.bySender.get(signer)?.find((other) => other.slot === slot);
      if (earlier) this.compare(signer, earlier, { slot, hash, signature, verified: false });
    }
  }

  /** A correct replica may attest two batches in one slot, before and after a leap. It never echoes two. */
  private compare(culprit: string, first: Signed, second: Signed): void {
    const { notary, effects } = this.context;
    if (this.of !== "echo" || equalBytes(first.hash, second.hash)) return;
    const proof = {
      ...{ culprit, view: notary.view.number, of: this.of, epoch: this.epoch, slot: first.slot },
      first: { digest: first.hash, signature: first.signature },
      second: { digest: second.hash, signature: second.signature },
    };
    if (isValidProof(proof, notary.view, notary.crypto)) effects.accuse(proof);
  }

  has(sender: string, slot: number): boolean {
    return this.bySender.get(sender)?.some((signed) => signed.slot === slot) ?? false;
  }

  /** What has been signed above that slot, highest first. */
  linksAbove(slot: number): Link[] {
    return [...this.bySender.values()]
      .flat()
      .filter((signed) => signed.slot > slot)
      .sort((a, b) => b.slot - a.slot);
  }

  certificateFor({ slot, hash }: Link): Certificate | undefined {
    const { notary, effects } = this.context;
    const matching: { signer: string; signed: Signed }[] = [];
    for (const [signer, all] of this.bySender) {
      const signed = all.find((other) => other.slot === slot && equalBytes(other.hash, hash));
      if (signed) matching.push({ signer, signed });
    }
    if (matching.length < this.needed) return undefined;

    const subject = slotSubject(this.of, this.epoch, { slot, hash });
    const signatures: { signer: string; signature: Uint8Array }[] = [];
    for (const { signer, signed } of matching.sort(
      (a, b) => Number(b.signed.verified) - Number(a.signed.verified),
    )) {
      signed.verified ||= notary.verify(signer, subject, signed.signature);
      if (signed.verified) signatures.push({ signer, signature: signed.signature });
      else {
        effects.fault(signer, "bad-signature");
        this.bySender.delete(signer);
      }
      if (signatures.length === this.needed)
        return { epoch: this.epoch, slot, hash, of: this.of, signatures };
    }
    return undefined;
  }
}

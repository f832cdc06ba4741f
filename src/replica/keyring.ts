import { equalBytes } from "../codec/bytes.js";
import type { RandomBytes } from "../crypto/suite.js";
import { type DealingTools, openDealing } from "../membership/dealing.js";
import type { ReplicaSecrets } from "../membership/founding.js";
import { Notary } from "../membership/notary.js";
import type { Member, View } from "../membership/view.js";
import { dealingsOf } from "../services/membership/change.js";
import { findView } from "../services/membership/current-view.js";
import type { StateReader } from "../storage/state-store.js";

export interface Identity {
  readonly name: string;
  /** In hex. It tells this replica from another of the same name, and no refresh changes it. */
  readonly tlsKey: string;
}

/** This replica's secrets, as they change from view to view. */
export class Keyring {
  constructor(
    readonly identity: Identity,
    private secrets: ReplicaSecrets,
    readonly tools: DealingTools,
    private readonly random: RandomBytes,
    /** Durably replaces the stored ones. */
    private readonly save: (secrets: ReplicaSecrets) => void,
  ) {}

  get signingSecret(): Uint8Array {
    return this.secrets.signingSecret;
  }

  memberIn({ members }: View): Member | undefined {
    const member = members.get(this.identity.name);
    return member?.tlsKey === this.identity.tlsKey ? member : undefined;
  }

  /** The current secret or the next, whichever has this public key. */
  secretOf(signingKey: Uint8Array): Uint8Array | undefined {
    return [this.secrets.signingSecret, this.secrets.next?.signingSecret].find(
      (secret) => secret && equalBytes(this.tools.crypto.signingKey(secret).publicKey, signingKey),
    );
  }

  /** A new secret for that refresh, which is on disk before anyone hears of it. None for one that is long past. */
  nextSecret(change: number): Uint8Array | undefined {
    if (change > (this.secrets.next?.change ?? 0))
      this.replace({ ...this.secrets, next: { change, signingSecret: this.random(32) } });
    return this.secrets.next?.change === change ? this.secrets.next.signingSecret : undefined;
  }

  /** Erases what this view, the latest, has retired. */
  retireBefore(view: View): void {
    const { signingSecret, coinSecret, next } = this.secrets;
    const member = this.memberIn(view);
    if (next && member && this.secretOf(member.signingKey) === next.signingSecret)
      this.replace({ signingSecret: next.signingSecret });
    else if (coinSecret && view.number > 0) this.replace({ signingSecret, next });
  }

  /** One that can sign, but toss no coin. Undefined if we are no member, or lack the key that the view names. */
  signerFor(view: View, coinSecret?: Uint8Array): Notary | undefined {
    const member = this.memberIn(view);
    const signingSecret = member && this.secretOf(member.signingKey);
    const { crypto, coin } = this.tools;
    return signingSecret && new Notary(view, this.identity.name, { signingSecret, coinSecret }, crypto, coin);
  }

  /** `state` is of this view, or has just ended it. */
  notaryFor(view: View, state: StateReader): Notary | undefined {
    const member = this.memberIn(view);
    const secret = member && this.secretOf(member.signingKey);
    if (member === undefined || secret === undefined) return undefined;
    if (member.coinKey === undefined) return this.signerFor(view);
    const coinSecret =
      view.number === 0 ? this.secrets.coinSecret : this.openCoinSecret(view, member, secret, state);
    return coinSecret && this.signerFor(view, coinSecret);
  }

  private openCoinSecret(
    view: View,
    { coinHolder }: Member,
    secret: Uint8Array,
    state: StateReader,
  ): Uint8Array | undefined {
    const stored = findView(state);
    const change = (stored?.number === view.number ? stored.change : stored?.previousChange) ?? 0;
    const keys = [...dealingsOf(state, change)].map(
      ([dealer, { dealing, disclosed }]) =>
        disclosed.find(({ holder }) => holder === coinHolder)?.secretKey ??
        openDealing(dealing, { cluster: view.cluster, change, dealer }, coinHolder, secret, this.tools),
    );
    const opened = keys.filter((key) => key !== undefined);
    return opened.length > 0 && opened.length === keys.length
      ? this.tools.coin.jointSecretKey(opened)
      : undefined;
  }

  private replace(secrets: ReplicaSecrets): void {
    this.save(secrets);
    this.secrets = secrets;
  }
}

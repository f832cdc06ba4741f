import { allocate } from "../codec/bytes.js";
import * as s from "../codec/schema.js";
import { type ExchangeKey, macBytes, type ReplicaCrypto } from "../crypto/suite.js";
import { limits } from "../limits.js";
import { type Subject, subjectBytes } from "./subject.js";
import type { View } from "./view.js";

/** One MAC for each member, in the view's order. Each can check only its own. */
export const authenticatorSchema = s.bytes(limits.replicas * macBytes);

/** Makes and checks authenticators, under a key for each direction between two members. */
export class Authenticators {
  private readonly keys: Map<string, { send: Uint8Array; receive: Uint8Array }>;
  private readonly ownOffset: number;

  constructor(
    private readonly view: View,
    self: string,
    exchangeKey: ExchangeKey,
    private readonly crypto: ReplicaCrypto,
  ) {
    this.keys = new Map(
      [...view.members].map(([name, member]) => [name, exchangeKey.macKeysWith(member.exchangeKey)]),
    );
    this.ownOffset = view.names.indexOf(self) * macBytes;
  }

  make(subject: Subject): Uint8Array {
    const message = subjectBytes(this.view.cluster, this.view.number, subject);
    const authenticator = allocate(this.keys.size * macBytes);
    let offset = 0;
    for (const { send } of this.keys.values()) {
      authenticator.set(this.crypto.mac(send, message), offset);
      offset += macBytes;
    }
    return authenticator;
  }

  check(sender: string, subject: Subject, authenticator: Uint8Array): boolean {
    const key = this.keys.get(sender)?.receive;
    if (key === undefined || authenticator.length !== this.keys.size * macBytes) return false;
    const message = subjectBytes(this.view.cluster, this.view.number, subject);
    return this.crypto.verifyMac(
      key,
      message,
      authenticator.subarray(this.ownOffset, this.ownOffset + macBytes),
    );
  }
}

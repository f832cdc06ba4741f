import { utf8Encoder } from "../codec/bytes.js";
import type { Notary } from "../membership/notary.js";
import type { Subject } from "../membership/subject.js";

/** Names one run of a protocol, so that its signatures and coins are of no use in any other. */
export class Instance {
  constructor(
    readonly notary: Notary,
    readonly epoch: number,
    private readonly path: string,
  ) {}

  child(step: string | number): Instance {
    return new Instance(this.notary, this.epoch, `${this.path}/${step}`);
  }

  subject(type: Subject["type"], value: Uint8Array = new Uint8Array()): Subject {
    const { crypto } = this.notary;
    const digest = crypto.hash(Uint8Array.of(...crypto.hash(value), ...utf8Encoder.encode(this.path)));
    return { type, epoch: this.epoch, slot: 0, digest };
  }
}

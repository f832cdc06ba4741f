import type { PeerMessage } from "../messages.js";
import { SignedLane } from "./signed.js";

/**
 * Ramasamy's latency-efficient variant. Signed echoes go from all to all, so everyone commits a step
 * sooner, for n(n-1) echoes a slot. Proposals still carry certificates, for a replica that missed echoes.
 */
export class ShortLane extends SignedLane {
  override readonly announcesCommits = false;

  protected override sendEcho(echo: PeerMessage): void {
    this.context.effects.sendToPeers(echo);
    this.context.effects.send(this.context.notary.self, echo);
  }
}

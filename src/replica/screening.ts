import { Allowance } from "../calls/allowance.js";
import { type Request, signatureCheckOf, weightOf } from "../calls/request.js";
import type { Clock } from "../clock.js";
import type { Verifier } from "../crypto/suite.js";
import { limits } from "../limits.js";
import type { Notary } from "../membership/notary.js";
import type { Origin } from "../ordering/pool.js";

interface Arrival {
  readonly request: Request;
  readonly origin: Origin;
}

export interface ScreeningEvents {
  pass(request: Request, origin: Origin): void;
  reject(request: Request): void;
}

/**
 * Has clients' signatures checked off the event loop, on their way to ordering, which would otherwise check
 * them itself. Requests leave in the order in which they came, so that sessions stay in order.
 */
export class Screening {
  private arrivals: Arrival[] = [];
  private readonly groups: { readonly arrivals: Arrival[]; valid: readonly boolean[] | undefined }[] = [];
  /** The waiting room's bound does not cover requests to close, nor those of a client that has hung up. */
  private readonly allowance = new Allowance(limits.pendingBytes);

  constructor(
    private readonly notary: Notary,
    private readonly verifier: Verifier | undefined,
    private readonly clock: Clock,
    private readonly events: ScreeningEvents,
  ) {}

  /** `needsCheck` is false on a follower, for which the client's channel is enough. Returns whether there was room. */
  add(request: Request, origin: Origin, needsCheck: boolean): boolean {
    const { verifier } = this;
    const idle = this.arrivals.length === 0 && this.groups.length === 0;
    if (verifier === undefined || (idle && !needsCheck)) {
      this.events.pass(request, origin);
      return true;
    }
    if (!this.allowance.take(origin.name, weightOf(request))) return false;
    if (this.arrivals.push({ request, origin }) === 1) this.clock.soon(() => this.flush(verifier));
    return true;
  }

  private flush(verifier: Verifier): void {
    const { arrivals } = this;
    this.arrivals = [];
    if (this.groups.length === 0 && arrivals.length < verifier.worthwhileChecks) {
      this.release(arrivals);
      for (const { request, origin } of arrivals) this.events.pass(request, origin);
      return;
    }
    const group: (typeof this.groups)[number] = { arrivals, valid: undefined };
    this.groups.push(group);
    const checks = arrivals.map(({ request }) => signatureCheckOf(request, this.notary.view));
    verifier.verify(checks, (valid) => {
      group.valid = valid;
      this.clock.soon(() => this.drain());
    });
  }

  private release(arrivals: readonly Arrival[]): void {
    for (const { request, origin } of arrivals) this.allowance.giveBack(origin.name, weightOf(request));
  }

  private drain(): void {
    for (let group = this.groups[0]; group?.valid; group = this.groups[0]) {
      this.groups.shift();
      this.release(group.arrivals);
      for (const [index, { request, origin }] of group.arrivals.entries()) {
        if (group.valid[index]) this.events.pass(request, { ...origin, verified: true });
        else this.events.reject(request);
      }
    }
  }
}

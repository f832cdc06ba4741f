import { type Request, signatureCheckOf } from "../calls/request.js";
import type { Clock } from "../clock.js";
import type { Verifier } from "../crypto/suite.js";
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

  constructor(
    private readonly notary: Notary,
    private readonly verifier: Verifier | undefined,
    private readonly clock: Clock,
    private readonly events: ScreeningEvents,
  ) {}

  /** `needsCheck` is false on a follower, for which the client's channel is enough. */
  add(request: Request, origin: Origin, needsCheck: boolean): void {
    const { verifier } = this;
    const idle = this.arrivals.length === 0 && this.groups.length === 0;
    if (verifier === undefined || (idle && !needsCheck)) return this.events.pass(request, origin);
    if (this.arrivals.push({ request, origin }) === 1) this.clock.soon(() => this.flush(verifier));
  }

  private flush(verifier: Verifier): void {
    const { arrivals } = this;
    this.arrivals = [];
    if (this.groups.length === 0 && arrivals.length < verifier.worthwhileChecks) {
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

  private drain(): void {
    for (let group = this.groups[0]; group?.valid; group = this.groups[0]) {
      this.groups.shift();
      for (const [index, { request, origin }] of group.arrivals.entries()) {
        if (group.valid[index]) this.events.pass(request, { ...origin, verified: true });
        else this.events.reject(request);
      }
    }
  }
}

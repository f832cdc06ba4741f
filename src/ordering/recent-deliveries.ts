import type { Request } from "../calls/request.js";

const rememberedRequests = 16_384;

/**
 * Where the latest requests were delivered, so that one forwarded by a peer that merely lags is not ordered
 * twice. It is written for every request and seldom read, so it is a ring of numbers. A chance match only
 * holds a request back until that peer has caught up.
 */
export class RecentDeliveries {
  private readonly fingerprints = new Int32Array(rememberedRequests);
  private readonly positions = new Float64Array(rememberedRequests);
  private next = 0;

  /** Up to here we do not know what was delivered. */
  private horizon = 0;

  forgetUpTo(position: number): void {
    if (position !== this.positions.at(this.next - 1)) this.horizon = position;
  }

  add(requests: readonly Request[], position: number): void {
    for (const request of requests) {
      this.fingerprints[this.next] = fingerprintOf(request);
      this.positions[this.next] = position;
      this.next = (this.next + 1) % rememberedRequests;
    }
  }

  /** Whether a peer that has delivered this far may find the request in what it has yet to deliver. */
  mayLieAhead(request: Request, peerPosition: number): boolean {
    if (peerPosition < this.horizon) return true;
    const fingerprint = fingerprintOf(request);
    for (let age = 1; age <= rememberedRequests; age++) {
      const index = (this.next - age + rememberedRequests) % rememberedRequests;
      if ((this.positions[index] ?? 0) <= peerPosition) return false;
      if (this.fingerprints[index] === fingerprint) return true;
    }
    // The peer is further behind than we remember.
    return true;
  }
}

function fingerprintOf({ digest }: Request): number {
  return ((digest[0] ?? 0) << 24) | ((digest[1] ?? 0) << 16) | ((digest[2] ?? 0) << 8) | (digest[3] ?? 0);
}

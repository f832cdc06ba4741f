import type { Request } from "../calls/request.js";

const rememberedRequests = 8192;

/** Where the latest requests were delivered, so that one forwarded by a peer that merely lags is not ordered twice. */
export class RecentDeliveries {
  private newer = new Map<string, number>();
  private older = new Map<string, number>();
  /** The last position in `older`, and the last that has been forgotten. */
  private olderThrough = 0;
  private forgottenThrough = 0;

  add(requests: readonly Request[], position: number): void {
    for (const { id } of requests) this.newer.set(id, position);
    if (this.newer.size < rememberedRequests) return;
    this.forgottenThrough = this.olderThrough;
    this.olderThrough = position;
    this.older = this.newer;
    this.newer = new Map();
  }

  /** Whether a peer that has delivered this far may find the request in what it has yet to deliver. */
  mayLieAhead({ id }: Request, peerPosition: number): boolean {
    return (this.newer.get(id) ?? this.older.get(id) ?? this.forgottenThrough) > peerPosition;
  }
}

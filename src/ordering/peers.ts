import { isBefore, type Place } from "./records.js";

interface Peer {
  /** "absent" has never been connected since we started; "lost" has. */
  link: "unknown" | "up" | "absent" | "lost";
  /** Its own word on its highest committed slot. */
  claim: Place | undefined;
  voter: boolean;
}

/** What this replica has heard of the others. All of it is hearsay, and only ever steers timers and fetches. */
export class Peers {
  private readonly peers = new Map<string, Peer>();

  constructor(readonly names: readonly string[]) {
    for (const name of names) this.peers.set(name, { link: "unknown", claim: undefined, voter: true });
  }

  get(name: string): Readonly<Peer> | undefined {
    return this.peers.get(name);
  }

  linkChanged(name: string, up: boolean): void {
    const peer = this.peers.get(name);
    if (peer === undefined) return;
    if (up) peer.link = "up";
    else peer.link = peer.link === "up" || peer.link === "lost" ? "lost" : "absent";
  }

  heard(name: string, claim: Place | undefined, voter?: boolean): void {
    const peer = this.peers.get(name);
    if (peer === undefined) return;
    peer.claim = claim;
    peer.voter = voter ?? peer.voter;
  }

  aheadOf(place: Place): string[] {
    return this.select(({ claim }) => claim !== undefined && isBefore(place, claim));
  }

  notAheadOf(place: Place): string[] {
    return this.select(({ claim }) => claim !== undefined && !isBefore(place, claim));
  }

  /** One that has never been up may only be starting. */
  isLost(name: string): boolean {
    return this.peers.get(name)?.link === "lost";
  }

  reachableVoters(): string[] {
    return this.select(({ link, voter }) => link === "up" && voter);
  }

  private select(matches: (peer: Peer) => boolean): string[] {
    return [...this.peers].filter(([, peer]) => matches(peer)).map(([name]) => name);
  }
}

import { encode } from "../codec/schema.js";
import { addressOf, type MemberRecord } from "../membership/view.js";
import type { ViewChain } from "../membership/view-chain.js";
import type { PeerEndpoint, ReplicaNetwork } from "../transport/network.js";
import { type Frame, frameSchema } from "./frames.js";

/** A retired peer is only told that it is. */
export type PeerRole = "member" | "joiner" | "retired";

export interface Peer extends PeerEndpoint {
  readonly role: PeerRole;
}

/** Whom this replica is linked to: the members, one that is joining, and those that the last change removed. */
export class Roster {
  private peers = new Map<string, Peer>();
  /** By TLS key. One that is missing has not been tried yet. */
  private readonly links = new Map<string, "up" | "absent" | "lost">();

  constructor(
    private readonly tlsKey: string,
    private readonly chain: ViewChain,
    private readonly network: ReplicaNetwork,
  ) {}

  get all(): Peer[] {
    return [...this.peers.values()];
  }

  get(name: string): Peer | undefined {
    return this.peers.get(name);
  }

  linkTo({ tlsKey }: Pick<Peer, "tlsKey">): "up" | "absent" | "lost" | undefined {
    return this.links.get(tlsKey);
  }

  /** `coming` are the members of the next view, as far as the state knows them. */
  update(coming: readonly MemberRecord[]): void {
    const { current, file } = this.chain;
    const peers = new Map<string, Peer>();
    const keys = new Set([this.tlsKey]);
    const add = (role: PeerRole, { name, address, tlsKey }: Omit<PeerEndpoint, "passive">): void => {
      if (keys.size === keys.add(tlsKey).size) return;
      // A member can be replaced by one of the same name.
      const label =
        role !== "member" && (peers.has(name) || current.members.has(name)) ? `${name} (${role})` : name;
      peers.set(label, { name: label, address, tlsKey, role, passive: role === "retired" });
    };
    for (const member of current.members.values()) add("member", member);
    for (const member of coming) add("joiner", { ...member, address: addressOf(member, file) });
    for (const member of this.chain.at(current.number - 1)?.members.values() ?? []) add("retired", member);

    if (JSON.stringify([...peers]) === JSON.stringify([...this.peers])) return;
    for (const { name, tlsKey } of this.all)
      if (peers.get(name)?.tlsKey !== tlsKey) this.links.delete(tlsKey);
    this.peers = peers;
    this.network.setPeers(this.all);
  }

  noteLink({ tlsKey }: Peer, up: boolean): void {
    const before = this.links.get(tlsKey) ?? "absent";
    this.links.set(tlsKey, up ? "up" : before === "absent" ? "absent" : "lost");
  }

  send(peer: string, frame: Frame): void {
    this.network.send(peer, encode(frameSchema, frame));
  }

  sendToMembers(frame: Frame): void {
    const bytes = encode(frameSchema, frame);
    for (const { name, role } of this.peers.values()) if (role === "member") this.network.send(name, bytes);
  }
}

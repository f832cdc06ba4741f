/**
 * The network and one of four replicas, in league against binary agreement. They read coin shares as they are
 * sent, and so know each coin before the slowest correct replica does.
 *
 * The faulty replica shows its proposal's proof to one correct replica, the *victim*, so that the inputs differ.
 * In each round the other two are shown both bits, and will take the coin. The victim hears nothing until the coin
 * is known, and is then led to the other bit. Without the confirmation step this can go on for ever.
 */
import type { BinaryMessage } from "../../agreement/binary-agreement.js";
import type { AgreementMessage } from "../../agreement/validated-agreement.js";
import { encode, tryDecode } from "../../codec/schema.js";
import type { Notary } from "../../membership/notary.js";
import { Instance } from "../../protocol/instance.js";
import { frameSchema } from "../../replica/frames.js";
import type { Cluster } from "../cluster.js";
import type { Packet } from "../wire.js";

/** A round is let go after so many of the network's delays: the scheduler may delay, and never lose. */
const patienceHops = 60;

export function steerCoin(cluster: Cluster, name: string): void {
  const sieges = new Map<string, Siege>();
  cluster.byzantine.add(name);
  cluster.world.wire.filters.add((packet) => {
    const notary = cluster.machine(name).replica?.term?.notary;
    const isMember = (party: string): boolean => notary?.view.members.has(party) === true;
    if (notary?.view.names.length !== 4 || !isMember(packet.from) || !isMember(packet.to)) return false;
    const frame = tryDecode(frameSchema, packet.bytes);
    if (frame?.type !== "ordering" || frame.view !== notary.view.number) return false;
    if (frame.message.type !== "recovery" || frame.message.message.type !== "agreement") return false;
    const { epoch } = frame.message;
    const { message } = frame.message.message;
    if (!("candidate" in message) || message.candidate !== name) return false;
    const siege = sieges.get(`${frame.view} ${epoch}`) ?? new Siege(cluster, notary, epoch);
    sieges.set(`${frame.view} ${epoch}`, siege);
    return siege.intercept(packet, message);
  });
}

interface Round {
  /** What each correct replica began the round with. */
  readonly estimates: Map<string, boolean>;
  readonly choosers: Set<string>;
  readonly shares: Map<string, Uint8Array>;
  /** The bit that the victim is led to, once the coin is known. */
  bait: boolean | undefined;
  held: { readonly packet: Packet; readonly bits: readonly boolean[] }[];
  isFree: boolean;
}

/** Of the binary agreement on the faulty replica's own proposal, in one epoch. */
class Siege {
  private readonly rounds: Round[] = [];
  private readonly others: string[];
  private readonly victim: string;

  constructor(
    private readonly cluster: Cluster,
    private readonly notary: Notary,
    private readonly epoch: number,
  ) {
    const correct = notary.view.names.filter((name) => name !== notary.self);
    this.victim = cluster.world.random.pick(correct);
    this.others = correct.filter((name) => name !== this.victim);
  }

  /** Whether the packet is taken off the wire. */
  intercept(packet: Packet, message: Extract<AgreementMessage, { candidate: string }>): boolean {
    const { from, to } = packet;
    const { self } = this.notary;
    if (message.type === "binary") return from === self || this.onBinary(packet, message.message);
    const hasProof = message.type === "vote" ? message.proof !== undefined : message.message.type === "proof";
    if (!hasProof || !this.others.includes(to)) return false;
    if (from !== self) return this.hold(0, packet, []);
    if (message.type === "vote") this.say(to, { ...message, proof: undefined });
    return true;
  }

  private onBinary(packet: Packet, message: BinaryMessage): boolean {
    if (message.type === "decided") return false;
    const { from, to } = packet;
    const round = this.round(message.round);
    if (message.type === "choice") round.choosers.add(from);
    if (message.type === "coin") round.shares.set(from, message.share);
    if (message.type === "estimate" && !round.estimates.has(from)) {
      if (round.estimates.set(from, message.bit).size === 3) this.begin(message.round);
    }
    const bits = message.type === "coin" ? [] : message.type === "confirm" ? message.bits : [message.bit];
    const isHeld = to !== this.notary.self && this.hold(message.round, packet, bits);
    this.steer(message.round);
    return isHeld;
  }

  private begin(number: number): void {
    const round = this.round(number);
    if (number > 0) this.free(this.round(number - 1));
    const [bit = false, second] = this.others.map((name) => round.estimates.get(name));
    if (bit !== second || bit === round.estimates.get(this.victim)) return this.free(round);
    this.cluster.world.trace(`the scheduler steers round ${number} of epoch ${this.epoch}`);
    const share = this.notary.coinShare(this.coinSubject(number));
    round.shares.set(this.notary.self, share);
    for (const to of this.others) {
      this.back(to, number, bit);
      this.sayBinary(to, { type: "estimate", round: number, bit: !bit });
    }
    for (const to of [...this.others, this.victim])
      this.sayBinary(to, { type: "coin", round: number, share });
  }

  private steer(number: number): void {
    const round = this.round(number);
    if (round.estimates.size < 3 || round.isFree) return;
    const coin = round.bait === undefined ? this.learnCoin(number) : undefined;
    if (coin !== undefined) {
      round.bait = !coin;
      this.back(this.victim, number, round.bait);
    }
    round.held = round.held.filter(({ packet, bits }) => {
      const isDue = this.mayHear(round, packet, bits);
      if (isDue) this.cluster.world.network.inject(packet);
      return !isDue;
    });
  }

  /** The first of the others must choose the victim's bit, and the second its own. */
  private mayHear(round: Round, { from, to }: Packet, bits: readonly boolean[]): boolean {
    if (from === this.victim && bits.some((bit) => bit !== round.estimates.get(from))) return false;
    if (to === this.victim) return round.bait !== undefined && bits.every((bit) => bit === round.bait);
    const wanted = round.estimates.get(to === this.others[0] ? this.victim : to);
    return round.choosers.has(to) || bits.every((bit) => bit === wanted);
  }

  private learnCoin(number: number): boolean | undefined {
    // The first two coins are public.
    if (number < 2) return number === 0;
    const shares = [...this.round(number).shares].slice(0, this.notary.view.coinShares);
    if (shares.length < this.notary.view.coinShares) return undefined;
    return (this.notary.combineCoinShares(new Map(shares))[0] ?? 0) % 2 === 1;
  }

  private hold(number: number, packet: Packet, bits: readonly boolean[]): boolean {
    const round = this.round(number);
    if (!round.isFree) round.held.push({ packet, bits });
    return !round.isFree;
  }

  private free(round: Round): void {
    round.isFree = true;
    for (const { packet } of round.held.splice(0)) this.cluster.world.network.inject(packet);
  }

  private round(number: number): Round {
    const known = this.rounds[number];
    if (known) return known;
    const { timeline, wire, diskDelayMs } = this.cluster.world;
    const round: Round = {
      ...{ estimates: new Map(), choosers: new Set(), shares: new Map() },
      ...{ bait: undefined, held: [], isFree: false },
    };
    this.rounds[number] = round;
    timeline.after(patienceHops * (wire.conditions.delayMs[1] + diskDelayMs[1]), () => this.free(round));
    return round;
  }

  private coinSubject(round: number): ReturnType<Instance["subject"]> {
    const { notary, epoch } = this;
    return new Instance(notary, epoch, "recovery")
      .child(`binary/${notary.self}`)
      .child(round)
      .subject("coin");
  }

  private back(to: string, round: number, bit: boolean): void {
    this.sayBinary(to, { type: "estimate", round, bit });
    this.sayBinary(to, { type: "choice", round, bit });
    this.sayBinary(to, { type: "confirm", round, bits: [bit] });
  }

  private sayBinary(to: string, message: BinaryMessage): void {
    this.say(to, { type: "binary", candidate: this.notary.self, message });
  }

  private say(to: string, inner: AgreementMessage): void {
    const { self, view } = this.notary;
    const message = {
      type: "recovery",
      epoch: this.epoch,
      message: { type: "agreement", message: inner },
    } as const;
    const bytes = encode(frameSchema, { type: "ordering", view: view.number, message });
    this.cluster.world.network.inject({ from: self, to, bytes });
  }
}

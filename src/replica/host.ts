import type { Request } from "../calls/request.js";
import type { Cancel, Clock } from "../clock.js";
import { encode } from "../codec/schema.js";
import { limits } from "../limits.js";
import type { Notary } from "../membership/notary.js";
import type { Proof } from "../membership/proof.js";
import type { Delivery, Notice, OrderingEffects, TimerName } from "../ordering/context.js";
import type { PeerMessage } from "../ordering/messages.js";
import { Orderer, type OrderingEvent } from "../ordering/orderer.js";
import type { LogRecord, Place } from "../ordering/records.js";
import type { FaultKind } from "../protocol/faults.js";
import type { ReplicaNetwork } from "../transport/network.js";
import { frameSchema } from "./frames.js";
import { readHistory } from "./history.js";
import type { Journal } from "./journal.js";

/** What ordering tells the rest of the replica. */
export interface HostEvents {
  deliver(delivery: Delivery): void;
  drop(request: Request): void;
  fault(replica: string, kind: FaultKind): void;
  accuse(proof: Proof): void;
  notice(notice: Notice): void;
  tick(): void;
  /** Every event so far has been handled. */
  settled(): void;
}

/** Charged for each answer on top of its bytes: the scan that finds its start. */
const historyScanBytes = 64 * 1024;

/** Feeds events to ordering, one at a time, and carries out its effects. Nothing else sends a vote. */
export class Host implements OrderingEffects {
  readonly orderer: Orderer;
  private readonly events: OrderingEvent[] = [];
  private handling = false;
  private stopped = false;
  /** What the current event sends. It waits for all that the event stores, in whichever order the two came. */
  private outgoing: (() => void)[] = [];
  private readonly timers = new Map<TimerName, Cancel>();
  private readonly historyWanted = new Map<string, Place>();
  private readonly historyServed = new Map<string, number>();

  constructor(
    readonly notary: Notary,
    nonce: Uint8Array,
    private readonly journal: Journal,
    private readonly network: Pick<ReplicaNetwork, "send" | "meter">,
    private readonly clock: Clock,
    private readonly listener: HostEvents,
  ) {
    this.orderer = new Orderer(notary, this, nonce);
  }

  /** May be called from inside an effect: the event then waits its turn. */
  handle(event: OrderingEvent): void {
    if (this.stopped) return;
    this.events.push(event);
    if (this.handling) return;
    this.handling = true;
    for (let next = this.events.shift(); next; next = this.events.shift()) {
      this.orderer.handle(next, this.clock.now());
      const { outgoing } = this;
      if (outgoing.length === 0) continue;
      this.outgoing = [];
      this.journal.whenDurable(() => {
        for (const send of outgoing) if (!this.stopped) send();
      });
    }
    this.handling = false;
    this.listener.settled();
  }

  stop(): void {
    this.stopped = true;
    for (const cancel of this.timers.values()) cancel();
  }

  send(to: string, message: PeerMessage): void {
    if (to === this.notary.self)
      this.outgoing.push(() => this.handle({ type: "message", from: to, message }));
    else this.outgoing.push(() => this.network.send(to, this.frame(message)));
  }

  sendToPeers(message: PeerMessage): void {
    this.outgoing.push(() => this.sendAhead(message));
  }

  sendAhead(message: PeerMessage): void {
    const bytes = this.frame(message);
    for (const peer of this.orderer.peers.names) this.network.send(peer, bytes);
  }

  store(record: LogRecord): void {
    this.journal.store(record);
  }

  storeLazily(record: LogRecord): void {
    this.journal.storeLazily(record);
  }

  setTimer(name: TimerName, delayMs: number): void {
    this.timers.get(name)?.();
    const fire = (): void => {
      if (name === "tick") {
        this.historyServed.clear();
        this.journal.flush();
        this.listener.tick();
      }
      this.handle({ type: "timer", name, syncMs: this.journal.lastSyncMs });
    };
    this.timers.set(name, this.clock.after(name, delayMs, fire));
  }

  serveHistory(to: string, from: Place): void {
    this.journal.flush();
    // Many that wait for one sync would all be answered before the first had been charged. A peer awaits only its last.
    const isWaiting = this.historyWanted.has(to);
    this.historyWanted.set(to, from);
    if (isWaiting) return;
    this.outgoing.push(() => {
      const place = this.historyWanted.get(to) ?? from;
      const served = this.historyServed.get(to) ?? 0;
      this.historyWanted.delete(to);
      if (served > limits.historyBytesPerTick) return;
      this.network.meter(to, 0, () => {
        const bytes = this.frame({ type: "history", items: readHistory(this.journal, place) });
        this.historyServed.set(to, served + bytes.length + historyScanBytes);
        this.network.send(to, bytes);
        return false;
      });
    });
  }

  deliver(delivery: Delivery): void {
    this.listener.deliver(delivery);
  }

  drop(request: Request): void {
    this.listener.drop(request);
  }

  fault(replica: string, kind: FaultKind): void {
    this.listener.fault(replica, kind);
  }

  accuse(proof: Proof): void {
    this.listener.accuse(proof);
  }

  notice(notice: Notice): void {
    this.listener.notice(notice);
  }

  private frame(message: PeerMessage): Uint8Array {
    return encode(frameSchema, { type: "ordering", view: this.notary.view.number, message });
  }
}

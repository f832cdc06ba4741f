import type { Request } from "../calls/request.js";
import { weightOf } from "../calls/request.js";
import type { Clock } from "../clock.js";
import { KiB } from "../limits.js";
import type { ClusterFile } from "../membership/cluster-file.js";
import type { Delivery } from "../ordering/context.js";
import { writeGenesis } from "../services/genesis.js";
import { KnownClients } from "../services/known-clients.js";
import { findView } from "../services/membership/current-view.js";
import { Overlay } from "../storage/overlay.js";
import type { WorkingState } from "../storage/working-state.js";
import { seatCommittee, seatsIn } from "./committee.js";
import { extendDigest } from "./digest.js";
import { type Pausing, Stint } from "./pausing.js";
import { Pins } from "./pins.js";
import type { Position } from "./position.js";
import type { Rules } from "./rules.js";
import { executeDelivery } from "./step.js";

export interface ExecutorEvents {
  executed(delivery: Delivery, position: Position): void;
}

interface Work {
  readonly bytes: number;
  readonly steps: Pausing;
}

/** Executing more than this at a stretch would keep peers waiting. */
const bytesPerTurn = 256 * KiB;
const bytesPerRead = 128;

/** Executes deliveries, and reads between them, in order. Ordering does not wait for it, nor it for any handler. */
export class Executor {
  /** Of deliveries alone. */
  backlogBytes = 0;
  readonly clients = new KnownClients();
  readonly pins: Pins;
  readonly stint = new Stint();
  private readonly work: Work[] = [];
  private readonly backlogIds = new Map<string, number>();
  private scheduled = false;
  /** Once the view's last position has been executed. What ordering delivers after that is void. */
  ended = false;
  /** The last position that has been executed, or is about to be. */
  taken: number;

  constructor(
    readonly rules: Rules,
    readonly state: WorkingState,
    private readonly clock: Clock,
    private readonly events: ExecutorEvents,
  ) {
    this.pins = new Pins(state);
    this.taken = state.position;
    this.ended = (findView(state)?.number ?? 0) > rules.view.number;
  }

  seed(cluster: ClusterFile): void {
    if (this.state.position > 0) return;
    const overlay = new Overlay(this.state);
    writeGenesis(overlay, cluster);
    if (seatsIn(overlay).length === 0) seatCommittee(overlay, this.rules);
    extendDigest(overlay, this.rules.crypto);
    this.state.apply(overlay.writes, 0);
  }

  /** A restart delivers everything again; what the state already holds is passed over. */
  enqueue(delivery: Delivery): void {
    if (delivery.position <= this.taken || this.ended) return;
    if (delivery.position > this.taken + 1) throw new Error(`position ${this.taken + 1} was never delivered`);
    this.taken = delivery.position;
    let bytes = 0;
    for (const request of delivery.requests) {
      bytes += weightOf(request);
      this.backlogIds.set(request.id, delivery.position);
    }
    this.backlogBytes += bytes;
    this.add({ bytes, steps: this.execute(delivery, bytes) });
  }

  /** Runs `read` on a state that holds all that has been delivered so far. */
  read(calls: number, read: Pausing): void {
    this.add({ bytes: calls * bytesPerRead, steps: read });
  }

  /** Whether the request has been delivered and waits to be executed. */
  holds(request: Request): boolean {
    return this.backlogIds.has(request.id);
  }

  /** To be called when the state has made room. */
  resume(): void {
    if (this.scheduled || this.work.length === 0 || this.state.full) return;
    this.scheduled = true;
    this.clock.soon(() => {
      for (let bytes = 0; bytes < bytesPerTurn && !this.state.full; ) {
        const [work] = this.work;
        if (!work?.steps.next().done) break;
        this.work.shift();
        bytes += work.bytes;
      }
      this.scheduled = false;
      this.resume();
    });
  }

  private add(work: Work): void {
    this.work.push(work);
    this.resume();
  }

  private *execute(delivery: Delivery, bytes: number): Pausing {
    if (this.ended) return;
    const position = yield* executeDelivery(this.rules, delivery, this.state, this.clients, this.stint);
    this.pins.beforeWriting(position.serviceKeys);
    this.state.apply(position.state.writes, delivery.position);
    if (position.isCheckpoint) this.state.seal();
    this.ended = position.endsView;
    this.backlogBytes = this.ended ? 0 : this.backlogBytes - bytes;
    for (const { id } of delivery.requests)
      if (this.backlogIds.get(id) === delivery.position) this.backlogIds.delete(id);
    this.events.executed(delivery, position);
  }
}

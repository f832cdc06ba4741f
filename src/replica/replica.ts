import type { Report } from "../calls/messages.js";
import type { Request } from "../calls/request.js";
import type { Clock } from "../clock.js";
import type { RandomBytes, Verifier } from "../crypto/suite.js";
import { committeeMembers } from "../execution/committee.js";
import { digestOf } from "../execution/digest.js";
import { Executor } from "../execution/executor.js";
import type { Position } from "../execution/position.js";
import type { Runners } from "../execution/service-runner.js";
import { limits } from "../limits.js";
import type { ClusterFile } from "../membership/cluster-file.js";
import type { Notary } from "../membership/notary.js";
import type { Delivery, Notice } from "../ordering/context.js";
import type { Origin } from "../ordering/pool.js";
import type { LogRecord } from "../ordering/records.js";
import type { FaultKind } from "../protocol/faults.js";
import { recordedFaults } from "../services/faults.js";
import { queueIn } from "../services/queue.js";
import type { Log } from "../storage/log.js";
import type { StateStore } from "../storage/state-store.js";
import { WorkingState } from "../storage/working-state.js";
import type { ReplicaNetwork } from "../transport/network.js";
import { Announcer } from "./announcer.js";
import type { Surroundings } from "./auditor.js";
import { checkLogOwner, checkStateOwner } from "./birth.js";
import { Endorser } from "./endorser.js";
import { FastReads } from "./fast-reads.js";
import { Gate } from "./gate.js";
import { Host } from "./host.js";
import { Journal } from "./journal.js";
import type { Logger } from "./logger.js";
import { Outbox } from "./outbox.js";
import { Queries } from "./queries.js";
import { Reception } from "./reception.js";
import { Screening } from "./screening.js";
import { WaitingRoom } from "./waiting-room.js";
import { Worker } from "./worker.js";

/** Everything that a replica touches, real or simulated. */
export interface ReplicaParts {
  readonly cluster: ClusterFile;
  readonly notary: Notary;
  readonly network: ReplicaNetwork;
  readonly log: Log;
  readonly store: StateStore;
  readonly runners: Runners;
  /** Without one, signatures are checked on the event loop. */
  readonly verifier: Verifier | undefined;
  readonly clock: Clock;
  readonly random: RandomBytes;
  readonly logger: Logger;
  /** The log has been read back, and the replica is on the network. */
  onReady(): void;
  /** The replica has stopped for good. */
  onFailure(error: Error): void;
  /** For checkers. Positions that the state holds already are delivered again after a restart. */
  onDelivery?(delivery: Delivery): void;
}

/** A save syncs the disk twice, and the log's syncs queue behind those. */
const ticksPerSave = 4;

/** One replica: it joins ordering, execution and its clients, and lets each push back on the one before. */
export class Replica {
  private readonly gate: Gate;
  private readonly journal: Journal;
  private readonly state: WorkingState;
  private readonly host: Host;
  private readonly executor: Executor;
  private readonly announcer: Announcer;
  private readonly outbox: Outbox;
  private readonly worker: Worker;
  private readonly queries: Queries;
  private readonly room: WaitingRoom;
  private readonly screening: Screening;
  private readonly reads: FastReads;
  private readonly reception: Reception;
  private readonly faults = new Map<string, { replica: string; kind: FaultKind }>();
  /** The rest of the log, until it has all been read back. */
  private unread: Iterator<LogRecord> | undefined;
  private logNamesUs = false;
  private ticks = 0;
  private busy = false;
  private congested = false;

  constructor(private readonly parts: ReplicaParts) {
    const { cluster, notary, runners } = parts;
    const gate = new Gate((error) => {
      this.halt();
      parts.onFailure(error);
    });
    const clock = gate.guardClock(parts.clock);
    this.gate = gate;
    this.journal = new Journal(parts.log, clock, gate);
    this.state = new WorkingState(parts.store, (error) =>
      error ? gate.fail(error) : this.executor.resume(),
    );
    this.executor = new Executor(
      { view: notary.view, crypto: notary.crypto, settings: cluster.settings },
      this.state,
      clock,
      { executed: (delivery, position) => this.onExecuted(delivery, position) },
    );
    this.executor.seed(cluster);
    this.announcer = new Announcer(notary.self, this.executor, runners.services);
    const endorser = new Endorser();
    this.room = new WaitingRoom(
      this.state,
      this.executor.clients,
      (request, origin) => this.submit(request, origin),
      (reply) => endorser.endorse(reply, notary),
    );
    this.host = new Host(notary, parts.random(16), this.journal, parts.network, clock, {
      deliver: (delivery) => this.onDelivery(delivery),
      drop: (request) => this.room.drop(request),
      fault: (replica, kind) => this.onFault(replica, kind),
      notice: (notice) => this.onNotice(notice),
      tick: () => this.onTick(),
      settled: () => this.reads.release(),
    });
    this.screening = new Screening(notary, parts.verifier, clock, {
      // It may have been delivered while its signature was being checked.
      pass: (request, origin) =>
        this.executor.holds(request) || this.host.handle({ type: "request", request, origin }),
      reject: (request) => this.room.drop(request),
    });
    const { orderer } = this.host;
    const fail = (error: unknown): void => gate.fail(error);
    const guarded = { ...runners, ordered: gate.guardRunner(runners.ordered) };
    const surroundings: Surroundings = {
      isUnreachable: (replica) => orderer.peers.isLost(replica),
      expectedMs: (bytes) => orderer.pace.expectedMs(bytes),
    };
    this.outbox = new Outbox(this.host, this.executor);
    this.worker = new Worker(notary.self, this.executor, guarded, this.outbox, clock, surroundings, fail);
    this.queries = new Queries(this.executor.pins, gate.guardRunner(runners.reads), clock, fail);
    this.reads = new FastReads(
      orderer,
      this.executor,
      runners.services,
      this.queries,
      clock,
      () => this.worker.isOnCommittee,
    );
    this.reception = new Reception(
      notary,
      this.state,
      this.executor.clients,
      this.room,
      this.reads,
      clock,
      () => this.report(),
    );
    this.unread = this.journal.replay()[Symbol.iterator]();
    clock.soon(() => {
      checkStateOwner(this.state, notary);
      this.readBack();
    });
  }

  get hasQueuedCalls(): boolean {
    const { job, end } = queueIn(this.state);
    return job < end;
  }

  report(): Report {
    const { epoch } = this.host.orderer;
    return {
      view: this.parts.notary.view.number,
      epoch: epoch.number,
      leader: epoch.lane.led ? epoch.leader : undefined,
      role: epoch.voter ? "voter" : "learner",
      applied: this.state.position,
      digest: digestOf(this.state),
      services: this.parts.runners.services,
      committee: committeeMembers(this.state),
      problems: this.problems().slice(0, 8),
      faults: [...this.faults.values(), ...recordedFaults(this.state, this.parts.notary.view)],
    };
  }

  /** Stops at once, then saves the state, which spares the next start some execution. Nothing depends on that. */
  stop(done: () => void): void {
    const wasRunning = this.gate.isOpen;
    this.gate.close();
    this.halt();
    if (wasRunning) this.state.save(done);
    else done();
  }

  /** Stops for good, because one of its parts has failed. */
  fail(error: Error): void {
    this.gate.fail(error);
  }

  private halt(): void {
    this.host.stopTimers();
    this.worker.stop();
    this.queries.stop();
  }

  /** Pauses while execution is behind, so that a long log is read in bounded memory. */
  private readBack(): void {
    while (this.unread && this.executor.backlogBytes < limits.backlogBytes) {
      const next = this.unread.next();
      if (next.done) return this.goLive();
      if (next.value.type === "born" || next.value.type === "reborn") {
        checkLogOwner(next.value, this.parts.notary);
        this.logNamesUs = true;
      }
      this.host.orderer.restore(next.value);
    }
  }

  private goLive(): void {
    const { gate, host } = this;
    const { view, self } = this.parts.notary;
    this.unread = undefined;
    if (!this.logNamesUs) this.journal.storeLazily({ type: "reborn", cluster: view.cluster, replica: self });
    host.handle({ type: "start" });
    this.pushBack();
    this.parts.network.start({
      peerUp: gate.guard((peer) => this.onPeerUp(peer)),
      peerDown: gate.guard((peer) => {
        host.handle({ type: "link", peer, up: false });
        this.worker.reviewSoon();
      }),
      peerMessage: gate.guard((peer, bytes) => host.receive(peer, bytes)),
      clientConnected: (connection) => {
        const { message, closed } = this.reception.welcome(connection);
        return { message: gate.guard(message), closed: gate.guard(closed) };
      },
    });
    this.announce();
    this.worker.reviewSoon();
    this.parts.onReady();
  }

  private onPeerUp(peer: string): void {
    this.host.handle({ type: "link", peer, up: true });
    this.outbox.resend();
  }

  private onTick(): void {
    if (++this.ticks % ticksPerSave === 0) this.state.save();
    if (this.hasQueuedCalls) this.host.handle({ type: "measure" });
    this.outbox.tick();
    this.announce();
    this.worker.reviewSoon();
  }

  private announce(): void {
    const body = this.announcer.pending;
    // A replica that is behind on execution would only repeat what the log may hold already.
    if (body && this.executor.backlogBytes === 0) this.outbox.addOnce("announcement", body);
  }

  private submit(request: Request, origin: Origin): boolean {
    if (this.executor.holds(request)) return true;
    if (this.busy || this.announcer.holdsBack(request)) return false;
    const { lane, leader } = this.host.orderer.epoch;
    return this.screening.add(
      request,
      origin,
      origin.kind === "client" && (!lane.led || leader === this.parts.notary.self),
    );
  }

  private onDelivery(delivery: Delivery): void {
    this.parts.onDelivery?.(delivery);
    this.executor.enqueue(delivery);
    this.pushBack();
  }

  private onExecuted({ requests }: Delivery, position: Position): void {
    this.outbox.onExecuted(requests);
    if (!this.unread) this.worker.onExecuted();
    this.queries.review();
    const announced = requests.some(({ body }) => body.value.type === "announcement");
    if (announced) this.announcer.refresh();
    this.room.onExecuted(requests, position);
    if (announced) this.room.reviewAll();
    this.pushBack();
    this.readBack();
  }

  /** Unexecuted work first keeps clients waiting, and past a ceiling stops this replica following the log. */
  private pushBack(): void {
    if (this.unread) return;
    const backlog = this.executor.backlogBytes;
    const congested = backlog > limits.backlogCeilingBytes;
    if (congested !== this.congested) {
      this.congested = congested;
      this.host.handle({ type: "congestion", congested });
    }
    const wasBusy = this.busy;
    this.busy = backlog > limits.backlogBytes;
    if (wasBusy && !this.busy) this.room.reviewAll();
  }

  private onFault(replica: string, kind: FaultKind): void {
    if (this.faults.has(`${replica} ${kind}`)) return;
    this.faults.set(`${replica} ${kind}`, { replica, kind });
    this.parts.logger.warn(`${replica} misbehaved: ${kind}.`);
  }

  private onNotice(notice: Notice): void {
    const { epoch, leader } = notice;
    if (notice.type === "complained")
      this.parts.logger.info(`Asking to end epoch ${epoch} under ${leader}: ${notice.reason}.`);
    else
      this.parts.logger.info(
        `Entered epoch ${epoch} under ${leader}, as a ${notice.voter ? "voter" : "learner"}.`,
      );
  }

  private problems(): string[] {
    const { epoch, peers } = this.host.orderer;
    const { quorum } = this.parts.notary.view;
    const voters = peers.reachableVoters().length + (epoch.voter ? 1 : 0);
    return [
      voters < quorum
        ? `It reaches ${voters} of the ${quorum} voters that are needed, counting itself.`
        : undefined,
      epoch.voter
        ? undefined
        : "It is a learner: its log was lost, so it votes only after a quorum has readmitted it.",
      ...this.announcer.describe(),
    ].filter((problem) => problem !== undefined);
  }
}

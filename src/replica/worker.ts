import type { Clock } from "../clock.js";
import { committeeMembers } from "../execution/committee.js";
import type { Executor } from "../execution/executor.js";
import { Forecast } from "../execution/forecast.js";
import type { Runners } from "../execution/service-runner.js";
import { queueIn } from "../services/queue.js";
import type { Surroundings } from "./auditor.js";
import { Auditor } from "./auditor.js";
import type { Outbox } from "./outbox.js";
import { Voter } from "./voter.js";

/** This replica's part in executing users' calls: as a member of the committee, or when that fails. */
export class Worker {
  private readonly forecast: Forecast;
  private readonly voter: Voter;
  private readonly auditor: Auditor;
  private scheduled = false;

  constructor(
    private readonly self: string,
    private readonly executor: Executor,
    runners: Runners,
    private readonly outbox: Outbox,
    private readonly clock: Clock,
    surroundings: Surroundings,
    failed: (error: unknown) => void,
  ) {
    const review = (): void => this.reviewSoon();
    this.forecast = new Forecast(executor, runners, clock, {
      advanced: review,
      discarded: () => this.voter.startOver(),
      failed,
    });
    this.voter = new Voter(self, executor.state, this.forecast, outbox);
    this.auditor = new Auditor(self, executor, runners.services, outbox, clock, surroundings, review);
  }

  get isOnCommittee(): boolean {
    return committeeMembers(this.executor.state).includes(this.self);
  }

  /** To be called after each position, before a runner can read the state again. */
  onExecuted(): void {
    const queue = queueIn(this.executor.state);
    this.forecast.reconcile(queue);
    if (queue.job < queue.end) this.reviewSoon();
  }

  reviewSoon(): void {
    if (this.scheduled) return;
    this.scheduled = true;
    this.clock.soon(() => {
      this.scheduled = false;
      this.review();
    });
  }

  stop(): void {
    this.forecast.stop();
    this.auditor.stop();
  }

  private review(): void {
    const { state } = this.executor;
    const queue = queueIn(state);
    this.forecast.reconcile(queue);
    this.auditor.review(queue);
    if (queue.job === queue.end) return;
    const lastBatch = this.isOnCommittee ? Infinity : this.auditor.lastBatch;
    this.voter.review(queue);
    this.forecast.proceed(queue, lastBatch);
    if (queue.unfinished) this.outbox.addOnce("nudge", { type: "nudge", after: state.position });
  }
}

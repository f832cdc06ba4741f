import type { Kind } from "../../simulator/kinds.js";
import type { RunSummary } from "../../simulator/run.js";

export class Totals {
  runs = 0;
  readonly runsByReplicas: Record<string, number> = {};
  readonly runsByKind: Record<string, number> = {};
  readonly runsByLane: Record<string, number> = {};
  readonly faultyReplicas: Record<string, number> = {};
  readonly changes: Record<string, number> = {};
  hastyRuns = 0;
  dealerlessRuns = 0;
  views = 0;
  transfers = 0;
  calls = 0;
  epochs = 0;
  events = 0;
  lastDigest = "";

  firstSeed = Infinity;
  lastSeed = -Infinity;

  /** In any order. */
  add(run: RunSummary, kind: Kind): void {
    this.runs += 1;
    this.runsByKind[kind] = (this.runsByKind[kind] ?? 0) + 1;
    this.runsByLane[run.ordering] = (this.runsByLane[run.ordering] ?? 0) + 1;
    this.runsByReplicas[run.replicas] = (this.runsByReplicas[run.replicas] ?? 0) + 1;
    for (const role of Object.values(run.faulty))
      this.faultyReplicas[role] = (this.faultyReplicas[role] ?? 0) + 1;
    for (const kind of run.changes) this.changes[kind] = (this.changes[kind] ?? 0) + 1;
    this.hastyRuns += run.hasty ? 1 : 0;
    this.dealerlessRuns += run.dealerless ? 1 : 0;
    this.views += run.views;
    this.transfers += run.transfers;
    this.calls += run.calls;
    this.epochs += run.epochs;
    this.events += run.events;
    this.firstSeed = Math.min(this.firstSeed, run.seed);
    this.lastSeed = Math.max(this.lastSeed, run.seed);
    if (run.seed === this.lastSeed) this.lastDigest = run.digest;
  }

  describe(): string[] {
    const list = (counts: Record<string, number>, label: string): string =>
      Object.entries(counts)
        .sort(([a], [b]) => a.localeCompare(b, "en", { numeric: true }))
        .map(([name, count]) => `${label}${name}: ${count}`)
        .join(", ") || "none";
    const seeds = this.runs === 1 ? `Seed ${this.firstSeed}` : `Seeds ${this.firstSeed} to ${this.lastSeed}`;
    return [
      `${seeds} passed: ${this.calls} calls, ${this.epochs} epochs, ${this.views} views, ${this.transfers} state transfers, ${this.events} events.`,
      `Runs by size: ${list(this.runsByReplicas, "n = ")}. With every timer firing at once: ${this.hastyRuns}.`,
      `Runs by kind: ${list(this.runsByKind, "")}.`,
      `Runs by lane: ${list(this.runsByLane, "")}.`,
      `Changes: ${list(this.changes, "")}. Founded without a dealer: ${this.dealerlessRuns}.`,
      `Faulty replicas: ${list(this.faultyReplicas, "")}.`,
      `The last run ended in state ${this.lastDigest.slice(0, 12)}.`,
    ];
  }
}

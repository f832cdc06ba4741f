/** The cluster's status, asked of every replica directly, so that it works without a quorum. */
import type { Report, TransferReport } from "../calls/messages.js";
import type { Clock } from "../clock.js";
import { toHex } from "../codec/bytes.js";
import { ParsimonyError } from "../errors.js";
import { isName } from "../membership/names.js";
import type { LaneName } from "../membership/settings.js";
import type { View } from "../membership/view.js";
import { type LinkListener, type Links, printable, statusRequest } from "./links.js";

export interface Fault {
  readonly replica: string;
  readonly kind: string;
  /** Whether there is proof that would convince a third party. */
  readonly proven: boolean;
}

/** What one replica says of itself. Only `name`, `address`, `up` and `problems` are there if it is down. */
export interface ReplicaStatus {
  readonly name: string;
  readonly address: string;
  readonly up: boolean;
  readonly domain?: string;
  /** A replica that is being added is a learner, and all that is said of it here is the members' word. */
  readonly role?: "voter" | "learner";
  readonly joining?: true;
  /** The position of its last checkpoint. */
  readonly checkpoint?: number;
  /** While it fetches the state at that position. */
  readonly transfer?: TransferReport;
  readonly epoch?: number;
  readonly applied?: number;
  readonly digest?: string;
  readonly services?: readonly string[];
  /** For each of those, the versions that it has loaded. */
  readonly versions?: Readonly<Record<string, readonly number[]>>;
  /** Why it is down, or cannot serve. */
  readonly problems: readonly string[];
  /** Faults that it has seen in others. */
  readonly suspects?: readonly { readonly replica: string; readonly kind: string }[];
}

/** Top-level fields hold only what cluster.json or t+1 replicas say, so that no liar can alter them. */
export interface ClusterStatus {
  readonly cluster: string;
  readonly view: number;
  readonly tolerates: number;
  /** How many voters must be up for calls to complete. */
  readonly quorum: number;
  readonly ordering: LaneName;
  /** `null` while no t+1 replicas agree. The async lane has no leader. */
  readonly epoch: number | null;
  readonly leader: string | null;
  /** The replicas that execute users' services. Empty while no t+1 replicas agree. */
  readonly committee: readonly string[];
  readonly replicas: readonly ReplicaStatus[];
  readonly faults: readonly Fault[];
  /** Such as a security domain that holds more than t members. */
  readonly warnings: readonly string[];
}

/** `undefined` stands for a replica that answered, but does not accept our key. */
type Answers = Map<string, Report | undefined>;

const askAgainMs = 250;

export async function askStatus(links: Links, clock: Clock, timeoutMs: number): Promise<ClusterStatus> {
  const { answers, view } = await collect(links, clock, timeoutMs);
  const reports = [...answers.values()].filter((report) => report !== undefined);
  if (answers.size - reports.length >= view.oneCorrect && reports.length < view.oneCorrect) {
    throw new ParsimonyError(
      "DENIED",
      "The cluster does not accept this key: it is unknown there, or revoked.",
    );
  }
  const leaderships = vouchedFor(view, reports, ({ epoch, leader }) => [{ epoch, leader }]);
  const latest = leaderships.toSorted((a, b) => b.epoch - a.epoch)[0];
  return {
    cluster: toHex(view.cluster),
    view: view.number,
    tolerates: view.tolerates,
    quorum: view.quorum,
    ordering: view.lane,
    epoch: latest?.epoch ?? null,
    leader: latest?.leader ?? null,
    committee: vouchedFor(view, reports, ({ committee }) => [committee.toSorted()])[0] ?? [],
    replicas: [
      ...[...view.members.values()].map(({ name, address, domain }) => {
        const known = { name, address, ...(domain === undefined ? {} : { domain }) };
        const report = answers.get(name);
        if (report) return { ...known, up: true, ...describe(report) };
        const problem = answers.has(name) ? "does not know this key" : (links.whyDown(name) ?? "no answer");
        return { ...known, up: answers.has(name), problems: [problem] };
      }),
      ...joiners(view, reports),
    ],
    faults: [...faultsIn(view, reports), ...diverged(view, answers, reports)],
    warnings: crowdedDomains(view),
  };
}

/** A proven fault is listed once, although those who saw it also report it as their own. */
function faultsIn(view: View, reports: Report[]): Fault[] {
  const faults = vouchedFor(view, reports, (report) => report.faults);
  return faults.filter(
    ({ replica, kind, proven }) =>
      proven || !faults.some((other) => other.proven && other.replica === replica && other.kind === kind),
  );
}

function joiners(view: View, reports: Report[]): ReplicaStatus[] {
  const named = vouchedFor(view, reports, ({ joiner }) =>
    joiner ? [{ name: joiner.name, address: joiner.address }] : [],
  );
  return named.map(({ name, address }) => {
    const sightings = reports.flatMap(({ joiner }) => (joiner?.name === name && joiner.up ? [joiner] : []));
    const transfer = sightings.find((sighting) => sighting.transfer)?.transfer;
    const up = sightings.length >= view.oneCorrect;
    const problems = [
      up ? "It is catching up before it becomes a member." : "It is being added, and has not started.",
    ];
    return { name, address, up, role: "learner", joining: true, ...(transfer && { transfer }), problems };
  });
}

function crowdedDomains({ members, tolerates }: View): string[] {
  const all = [...members.values()];
  return [...new Set(all.flatMap(({ domain }) => domain ?? []))].flatMap((domain) => {
    const names = all.filter((member) => member.domain === domain).map(({ name }) => name);
    const warning = `Security domain ${domain} holds ${names.join(", ")}: more than the ${tolerates} that may be faulty.`;
    return names.length > tolerates ? [warning] : [];
  });
}

/** Waits until every replica has answered or is known to be down. */
function collect(links: Links, clock: Clock, timeoutMs: number): Promise<{ answers: Answers; view: View }> {
  return new Promise((resolve, reject) => {
    const answers: Answers = new Map();
    const stop = (): void => {
      cancelDeadline();
      cancelRepeat();
      links.listeners.delete(listener);
    };
    const finish = (): void => {
      stop();
      resolve({ answers, view: links.view });
    };
    const finishIfComplete = (): void => {
      if (links.view.names.every((name) => answers.has(name) || links.whyDown(name) !== undefined)) finish();
    };
    const ask = (): void => {
      for (const name of links.view.names) if (!answers.has(name)) links.send(name, statusRequest);
      cancelRepeat = clock.after("status", askAgainMs, ask);
    };
    const listener: LinkListener = {
      up: (replica) => links.send(replica, statusRequest),
      down: finishIfComplete,
      reply(replica, reply) {
        if (reply.type !== "status") return;
        answers.set(replica, reply.report);
        finishIfComplete();
      },
      viewChanged() {
        answers.clear();
        links.sendToAll(statusRequest);
      },
      closed() {
        stop();
        reject(new ParsimonyError("CLOSED", "status was under way when the client closed."));
      },
    };
    let cancelRepeat = (): void => {};
    const cancelDeadline = clock.after("deadline", timeoutMs, finish);
    links.listeners.add(listener);
    ask();
    finishIfComplete();
  });
}

function describe(report: Report): Omit<ReplicaStatus, "name" | "address" | "up"> {
  const services = [...new Set(report.services.map(({ name }) => name))].filter(isName);
  const versionsOf = (service: string): number[] =>
    report.services.filter(({ name }) => name === service).map(({ version }) => version);
  return {
    role: report.role,
    checkpoint: report.checkpoint,
    ...(report.transfer && { transfer: report.transfer }),
    epoch: report.epoch,
    applied: report.applied,
    digest: toHex(report.digest),
    services,
    versions: Object.fromEntries(services.map((service) => [service, versionsOf(service)])),
    problems: report.problems.map(printable),
    suspects: report.faults.flatMap(({ replica, kind }) =>
      isName(replica) && isName(kind) ? [{ replica, kind }] : [],
    ),
  };
}

/** The claims that t+1 distinct replicas make. They are sorted, or whoever answers first would set their order. */
function vouchedFor<Claim>(
  view: View,
  reports: Report[],
  claimsOf: (report: Report) => readonly Claim[],
): Claim[] {
  const tallies = new Map<string, { claim: Claim; voters: Set<Report> }>();
  for (const report of reports) {
    for (const claim of claimsOf(report)) {
      const key = JSON.stringify(claim);
      const tally = tallies.get(key) ?? { claim, voters: new Set() };
      tallies.set(key, tally);
      tally.voters.add(report);
    }
  }
  return [...tallies]
    .filter(([, { voters }]) => voters.size >= view.oneCorrect)
    .sort(([a], [b]) => (a < b ? -1 : 1))
    .map(([, { claim }]) => claim);
}

/** Replicas whose digest differs from one that t+1 others have at the same position. */
function diverged(view: View, answers: Answers, reports: Report[]): Fault[] {
  const agreed = vouchedFor(view, reports, ({ applied, digest }) => [{ applied, digest: toHex(digest) }]);
  return view.names.flatMap((replica) => {
    const report = answers.get(replica);
    const differs = agreed.some(
      ({ applied, digest }) => applied > 0 && report?.applied === applied && toHex(report.digest) !== digest,
    );
    return differs ? [{ replica, kind: "wrong-state", proven: false }] : [];
  });
}

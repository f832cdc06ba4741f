import { Command } from "commander";
import type { ClusterStatus, Fault, ReplicaStatus } from "../../client/status.js";
import { describeSize } from "../cluster-summary.js";
import { type ConnectionOptions, withClient, withConnectionOptions } from "../connection.js";
import { Failure } from "../exit.js";
import { examples } from "../help.js";
import { print, printJson } from "../output.js";
import { table } from "../table.js";

const shownHexDigits = 12;

/** The faults that cost a member of the committee its seat. */
const executionFaults = new Map([
  ["wrong-result", "it executed a call differently from the others"],
  ["overrun", "it ran out of time or memory on a call that others finished"],
  ["late-result", "it did not execute a call in time, and lost its seat on the committee"],
]);

export function statusCommand(): Command {
  return withConnectionOptions(new Command("status"), 3)
    .description("Ask every replica how it is. Exits with 3 if too few are up for calls to complete.")
    .summary("show how every replica is")
    .option("--json", "print the status as JSON")
    .addHelpText("after", examples("status", "status --json"))
    .action(showStatus);
}

async function showStatus(options: ConnectionOptions): Promise<void> {
  const timeoutMs = options.timeout * 1000;
  const status = await withClient(options, (client) => client.status({ timeoutMs }));
  const shortage = shortageOf(status);
  if (options.json) printJson(status);
  else print(...describe(status));
  if (shortage) throw new Failure("noAnswer", shortage);
}

function describe({
  cluster,
  replicas,
  ordering,
  epoch,
  leader,
  committee,
  faults,
}: ClusterStatus): string[] {
  const rows = replicas.map((replica) => [
    replica.name,
    replica.address,
    replica.up ? "up" : "down",
    replica.role ?? "-",
    String(replica.applied ?? "-"),
    replica.digest?.slice(0, shownHexDigits) ?? "-",
    replica.services?.join(",") || "-",
  ]);
  const remarks = [
    ...replicas.flatMap(({ name, problems }) => problems.map((problem) => `${name}: ${problem}`)),
    ...faults.map(describeFault),
  ];
  return [
    `Cluster ${cluster.slice(0, shownHexDigits)}: ${describeSize(replicas.length)}.`,
    epoch === null
      ? "Too few replicas agree on the epoch."
      : `Epoch ${epoch}, ${leader === null ? "with no leader" : `led by ${leader}`}, in the ${ordering} lane.`,
    ...(replicas.some(({ services }) => services?.length) ? [describeCommittee(committee, replicas)] : []),
    "",
    ...table([["REPLICA", "ADDRESS", "STATE", "ROLE", "APPLIED", "DIGEST", "SERVICES"], ...rows]),
    ...(remarks.length > 0 ? ["", ...remarks] : []),
  ];
}

function describeCommittee(committee: readonly string[], replicas: readonly ReplicaStatus[]): string {
  if (committee.length === 0) return "Too few replicas agree on the committee.";
  if (committee.length === replicas.length) return "Services are executed by every replica.";
  return `Services are executed by the committee: ${committee.join(", ")}.`;
}

function describeFault({ replica, kind, proven }: Fault): string {
  const meaning = executionFaults.get(kind);
  return `${replica}: ${proven ? "proven" : "reported"} fault: ${kind}${meaning ? ` (${meaning})` : ""}`;
}

function shortageOf({ replicas, quorum }: ClusterStatus): string | undefined {
  const voters = replicas.filter(({ role }) => role === "voter").length;
  if (voters >= quorum) return undefined;
  const group = (label: string, matches: (replica: ReplicaStatus) => boolean): string => {
    const names = replicas.filter(matches).map(({ name }) => name);
    return names.length === 0 ? "" : ` ${label}: ${names.join(", ")}.`;
  };
  return (
    `No quorum: calls need ${quorum} of the ${replicas.length} replicas as voters, and have ${voters}.` +
    group("Down", ({ up }) => !up) +
    group("Learners, which do not vote", ({ role }) => role === "learner") +
    group("Not accepting this key", ({ up, role }) => up && role === undefined)
  );
}

/** Clusters in which some replicas run the tickets service with a fault. The first committee is r0 and r1. */
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { expect, onTestFailed, onTestFinished } from "vitest";
import { Sandbox } from "../support/processes.js";
import { converged, fixture, replicaIn, statusWhen, underLoad, withTickets } from "./load.js";

/** `faults` names, by replica, one of those in fixtures/faulty-tickets.js. The cluster lasts for one test. */
export async function startWithFaults(faults, init = []) {
  const sandbox = new Sandbox();
  onTestFinished(() => sandbox.cleanup());
  const cluster = await sandbox.initCluster({ init });
  onTestFailed(() => console.error(cluster.names.map((name) => cluster.log(name)).join("\n")));
  const argsFor = (fault) => {
    const source = `import { ticketsThat } from "${pathToFileURL(fixture("faulty-tickets.js"))}";
      export default ticketsThat("${fault}");`;
    return fault ? ["--service", join(sandbox.folder({ "faulty.mjs": source }), "faulty.mjs")] : withTickets;
  };
  const start = (names) => Promise.all(names.map((name) => cluster.start(name, argsFor(faults[name]))));
  const client = await cluster.connect({ timeoutMs: 45_000 });
  // A member that has not announced its service would lose its seat for that. With three up, all must have.
  await start(["r0", "r1", "r2"]);
  await statusWhen(client, (status) => replicaIn(status, "r0").problems.length === 0);
  await start(["r3"]);
  await converged(client, cluster.names);
  const startAll = () => start(cluster.names);
  return { cluster, client, startAll, file: join(sandbox.folder(), "go") };
}

/** Clients get right answers while `member` fails, and it is reported and loses its seat. */
export async function expectReplaced(cluster, member, kind, { fail, recover } = {}) {
  const story = async (load) => {
    await load.advances();
    await fail?.();
    const isReplaced = ({ committee }) => committee.length === 2 && !committee.includes(member);
    const { faults } = await statusWhen(load.client, isReplaced, { timeoutMs: 1000 });
    expect(faults).toContainEqual({ replica: member, kind, proven: false });
    await load.advances();
    await recover?.();
  };
  return underLoad(cluster, story, { liars: [member] });
}

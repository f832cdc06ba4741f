import { Etcd3 } from "etcd3";
import { startNodeLoad } from "../load/node-load.ts";
import { versionOf } from "../machine/description.ts";
import { freeAddresses } from "../machine/ports.ts";
import type { Program } from "../machine/program.ts";
import type { Sandbox } from "../machine/sandbox.ts";
import { until } from "../machine/until.ts";
import { type Workload, workloads } from "../workloads.ts";
import { type Deployment, etcdName, type System } from "./system.ts";

/** A put that was forwarded to a dead leader waits for 7 s, long after the election. */
const outageRetryMs = 50;

interface Member {
  readonly address: string;
  readonly program: Program;
}

export function etcd(): System {
  const version = versionOf("etcd", ["--version"]);
  return {
    name: etcdName,
    title: "etcd",
    method:
      `Version ${version}: three members with default settings, which tolerate a crash but no lie, without ` +
      "TLS or authentication. Every `etcd3` client has its own connection, straight to the leader. Reads are " +
      "linearizable. That client takes much of the processor, so compare the servers' CPU per call too.",
    skipped: version ? undefined : "there is no `etcd` on the PATH (Debian's package is `etcd-server`)",
    runsOnJava: false,
    defaultWorkloads: workloads.map(({ name }) => name),
    start,
  };
}

async function start(sandbox: Sandbox, workload: Workload): Promise<Deployment> {
  const members = await startMembers(sandbox);
  const first = await leaderOf(members);
  const isOutage = workload.kind === "outage";
  const { address } = (isOutage && members.find((member) => member !== first)) || first;
  const retryAfterMs = isOutage ? outageRetryMs : undefined;
  return {
    servers: members.map(({ program }) => program),
    load: await startNodeLoad(sandbox, { type: "etcd", address, retryAfterMs }, workload),
    leader: async () => (await leaderOf(members)).program,
    async notes() {
      if (isOutage)
        return [
          `The client calls a survivor, and after ${outageRetryMs} ms repeats the put on a new connection.`,
        ];
      return (await leaderOf(members)) === first
        ? []
        : ["The leader changed, so calls went through a follower."];
    },
  };
}

async function startMembers(sandbox: Sandbox): Promise<Member[]> {
  const addresses = await freeAddresses(3);
  const peers = (await freeAddresses(addresses.length)).map((address) => `http://${address}`);
  const members = addresses.map((address, index) => {
    const name = `member${index}`;
    const args = [
      `--name=${name}`,
      `--listen-client-urls=http://${address}`,
      `--advertise-client-urls=http://${address}`,
      `--listen-peer-urls=${peers[index]}`,
      `--initial-advertise-peer-urls=${peers[index]}`,
      `--initial-cluster=${peers.map((peer, other) => `member${other}=${peer}`).join()}`,
      // It keeps every revision, so a long run would fill the default of 2 GiB.
      `--quota-backend-bytes=${8 * 2 ** 30}`,
    ];
    return { address, program: sandbox.start({ name, command: "etcd", args }) };
  });
  await Promise.all(members.map(({ program }) => program.printed("ready to serve client requests")));
  return members;
}

async function leaderOf(members: readonly Member[]): Promise<Member> {
  let leader: Member | undefined;
  await until("etcd's leader", async () => {
    const leads = await Promise.all(members.map(isLeader));
    leader = members[leads.indexOf(true)];
    return leader !== undefined;
  });
  if (!leader) throw new Error("etcd has no leader.");
  return leader;
}

async function isLeader({ address, program }: Member): Promise<boolean> {
  program.check();
  const client = new Etcd3({ hosts: address });
  try {
    const { header, leader } = await client.maintenance.status({ deadline: Date.now() + 5000 });
    return header.member_id === leader;
  } catch {
    return false;
  } finally {
    client.close();
  }
}

import { createClientKey, publicKeysOf } from "../../dist/deployment/credentials.js";
import { type Client, connect } from "../../dist/index.js";
import { startNodeLoad } from "../load/node-load.ts";
import type { Sandbox } from "../machine/sandbox.ts";
import { type Traffic, workloads } from "../workloads.ts";
import { type ClusterPlan, startCluster } from "./parsimony-cluster.ts";
import { type Deployment, parsimonyName, type System } from "./system.ts";

/** Without a lane, it runs the default one. */
export function parsimony(lane?: string): System {
  return {
    name: lane ? `${parsimonyName}-${lane}` : parsimonyName,
    title: lane ? `Parsimony, ${lane}` : "Parsimony",
    method:
      `Four replica processes with default settings${lane ? `, but for \`--ordering ${lane}\`` : ""}. ` +
      "Every client has its own key and its own TLS connections.",
    runsOnJava: false,
    defaultWorkloads: workloads.map(({ name }) => name),
    start: (sandbox, workload) =>
      deploy(sandbox, workload, { replicas: 4, initOptions: lane ? ["--ordering", lane] : [] }, "parsimony"),
  };
}

/** `load` is what the clients call: `kv` as the traffic says, or the bank. */
export async function deploy(
  sandbox: Sandbox,
  traffic: Traffic,
  plan: ClusterPlan,
  load: "parsimony" | "bank",
): Promise<Deployment & { readonly directory: string }> {
  const { directory, servers } = await startCluster(sandbox, plan);
  const keys = await asAdministrator(directory, (administrator) =>
    Promise.all(Array.from({ length: traffic.clients }, (_, index) => addClient(administrator, `c${index}`))),
  );
  return {
    directory,
    servers,
    load: await startNodeLoad(sandbox, { type: load, directory, keys }, traffic),
    async leader() {
      const { leader } = await asAdministrator(directory, (administrator) => administrator.status());
      // In a lane without a leader, any replica serves.
      const server = servers.find(({ name }) => !leader || name === leader);
      if (!server) throw new Error(`The leader ${leader} is none of the replicas.`);
      return server;
    },
    notes: async () => [],
  };
}

export async function addClient(administrator: Client, name: string): Promise<object> {
  const key = await createClientKey(name);
  await administrator.call("parsimony.addClient", { name, allow: ["kv.*", "bank.*"], ...publicKeysOf(key) });
  return key;
}

export async function asAdministrator<T>(
  directory: string,
  action: (client: Client) => Promise<T>,
): Promise<T> {
  const client = await connect({ dir: directory });
  try {
    return await action(client);
  } finally {
    await client.close();
  }
}

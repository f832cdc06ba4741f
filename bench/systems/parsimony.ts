import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { createClientKey, publicKeysOf } from "../../dist/deployment/credentials.js";
import { type Client, connect } from "../../dist/index.js";
import { startNodeLoad } from "../load/node-load.ts";
import { freeAddresses } from "../machine/ports.ts";
import type { Sandbox } from "../machine/sandbox.ts";
import { type Workload, workloads } from "../workloads.ts";
import { type Deployment, parsimonyName, type System } from "./system.ts";

const mainFile = fileURLToPath(new URL("../../dist/cli/main.js", import.meta.url));
const replicaNames = ["r0", "r1", "r2", "r3"];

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
    start: (sandbox, workload) => start(sandbox, workload, lane ? ["--ordering", lane] : []),
  };
}

async function start(sandbox: Sandbox, workload: Workload, initOptions: string[]): Promise<Deployment> {
  const run = (name: string, args: string[]) =>
    sandbox.start({ name, command: process.execPath, args: [mainFile, ...args] });
  const directory = join(sandbox.folder, "cluster");
  const addresses = await freeAddresses(replicaNames.length);
  await run("init", [
    "init",
    "--dir",
    directory,
    "--addresses",
    addresses.join(),
    ...initOptions,
  ]).succeeded();
  const servers = replicaNames.map((name) => run(name, ["replica", join(directory, "replicas", name)]));
  await Promise.all(servers.map((server) => server.printed(" is ready on ")));

  const keys = await asAdministrator(directory, (administrator) =>
    Promise.all(
      Array.from({ length: workload.clients }, (_, index) => addClient(administrator, `c${index}`)),
    ),
  );
  return {
    servers,
    load: await startNodeLoad(sandbox, { type: "parsimony", directory, keys }, workload),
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

async function addClient(administrator: Client, name: string): Promise<object> {
  const key = await createClientKey(name);
  await administrator.call("parsimony.addClient", { name, allow: ["kv.*"], ...publicKeysOf(key) });
  return key;
}

async function asAdministrator<T>(directory: string, action: (client: Client) => Promise<T>): Promise<T> {
  const client = await connect({ dir: directory });
  try {
    return await action(client);
  } finally {
    await client.close();
  }
}

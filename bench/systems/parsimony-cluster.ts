import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { freeAddresses } from "../machine/ports.ts";
import type { Program } from "../machine/program.ts";
import type { Sandbox } from "../machine/sandbox.ts";

const mainFile = fileURLToPath(new URL("../../dist/cli/main.js", import.meta.url));

export interface ClusterPlan {
  readonly replicas: number;
  readonly initOptions: readonly string[];
  /** The file of the service that each replica runs, if any. */
  readonly serviceOf?: (replica: string) => string;
}

export interface Cluster {
  readonly directory: string;
  readonly servers: readonly Program[];
}

/** Through the command line, as a user would. Returns once every replica is ready. */
export async function startCluster(
  sandbox: Sandbox,
  { replicas, initOptions, serviceOf }: ClusterPlan,
): Promise<Cluster> {
  const run = (name: string, args: string[]) =>
    sandbox.start({ name, command: process.execPath, args: [mainFile, ...args] });
  const directory = join(sandbox.folder, "cluster");
  const addresses = await freeAddresses(replicas);
  await run("init", [
    "init",
    "--dir",
    directory,
    "--addresses",
    addresses.join(),
    ...initOptions,
  ]).succeeded();
  const servers = addresses.map((_, index) => {
    const name = `r${index}`;
    const service = serviceOf ? ["--service", serviceOf(name)] : [];
    return run(name, ["replica", join(directory, "replicas", name), ...service]);
  });
  await Promise.all(servers.map((server) => server.printed(" is ready on ")));
  return { directory, servers };
}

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
  /** Further options of each replica. */
  readonly optionsOf?: (replica: string) => readonly string[];
}

export interface Cluster {
  readonly directory: string;
  readonly servers: readonly Program[];
}

/** Through the command line, as a user would. Returns once every replica is ready. */
export async function startCluster(
  sandbox: Sandbox,
  { replicas, initOptions, serviceOf, optionsOf }: ClusterPlan,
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
  const start = async (index: number): Promise<Program> => {
    const name = `r${index}`;
    const service = serviceOf ? ["--service", serviceOf(name)] : [];
    const server = run(name, [
      "replica",
      join(directory, "replicas", name),
      ...service,
      ...(optionsOf?.(name) ?? []),
    ]);
    await server.printed(" is ready on ");
    return server;
  };
  // The first leader keeps its place only if the others never find it down.
  const leader = await start(0);
  const followers = await Promise.all(addresses.slice(1).map((_, index) => start(index + 1)));
  return { directory, servers: [leader, ...followers] };
}

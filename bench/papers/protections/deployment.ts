import { join } from "node:path";
import { createCluster } from "../../../dist/deployment/create-cluster.js";
import { replicaFolderIn } from "../../../dist/deployment/layout.js";
import { freeAddresses } from "../../machine/ports.ts";
import { Sandbox } from "../../machine/sandbox.ts";
import type { Summary } from "../../statistics.ts";
import type { Traffic } from "../../workloads.ts";
import type { ClientInstruction } from "./client-process.ts";
import type { ReplicaInstruction } from "./replica-process.ts";
import type { Protections } from "./variants.ts";

export interface Deployment {
  run(traffic: Traffic, seconds: number): Promise<Summary>;
  stop(): Promise<void>;
}

/** A process for each replica, and one for all the clients. */
export async function deploy(protections: Protections, clients: number): Promise<Deployment> {
  const sandbox = new Sandbox();
  const directory = join(sandbox.folder, "cluster");
  const { members } = await createCluster(directory, {
    addresses: await freeAddresses(protections.replicas),
  });
  const servers = members.map(({ name }) =>
    sandbox.startScript(name, new URL("replica-process.ts", import.meta.url)),
  );
  const load = sandbox.startScript("client", new URL("client-process.ts", import.meta.url));

  for (const server of servers) {
    await server.ask({
      folder: replicaFolderIn(directory, server.name),
      protections,
    } satisfies ReplicaInstruction);
  }
  await load.ask({
    type: "connect",
    destination: { directory, protections },
    clients,
  } satisfies ClientInstruction);
  return {
    async run(traffic, seconds) {
      const summary = await load.ask<Summary>({ type: "run", traffic, seconds } satisfies ClientInstruction);
      // Three replicas would go on without the fourth, and faster.
      for (const server of servers) server.check();
      return summary;
    },
    stop: () => sandbox.close(),
  };
}

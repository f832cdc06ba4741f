import type { Summary } from "../statistics.ts";
import { ClosedLoop } from "./closed-loop.ts";
import type { Destination, Instruction } from "./node-load.ts";
import type { Store } from "./store.ts";

let loop: ClosedLoop | undefined;

async function storesOf(destination: Destination, clients: number): Promise<Store[]> {
  switch (destination.type) {
    case "parsimony": {
      const { parsimonyStore } = await import("./parsimony-store.ts");
      return Promise.all(destination.keys.map((key) => parsimonyStore(destination.directory, key)));
    }
    case "etcd": {
      const { etcdStore } = await import("./etcd-store.ts");
      return Array.from({ length: clients }, () => etcdStore(destination.address, destination.retryAfterMs));
    }
  }
}

async function follow(instruction: Instruction): Promise<Summary | undefined> {
  switch (instruction.type) {
    case "connect": {
      const { destination, traffic } = instruction;
      loop = new ClosedLoop(await storesOf(destination, traffic.clients), traffic);
      await loop.prepare();
      return undefined;
    }
    case "resume":
      loop?.resume();
      return undefined;
    case "finish":
      return loop?.finish(instruction.window);
  }
}

process.on("message", async (instruction: Instruction) =>
  process.send?.((await follow(instruction)) ?? "done"),
);
process.on("disconnect", () => process.exit());

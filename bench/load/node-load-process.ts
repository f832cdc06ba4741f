import type { Summary } from "../statistics.ts";
import type { Traffic } from "../workloads.ts";
import { type Caller, ClosedLoop } from "./closed-loop.ts";
import type { Destination, Instruction } from "./node-load.ts";
import { prepareCallers } from "./store.ts";

let loop: ClosedLoop | undefined;

async function callersOf(destination: Destination, traffic: Traffic): Promise<Caller[]> {
  switch (destination.type) {
    case "parsimony": {
      const { parsimonyStore } = await import("./parsimony-store.ts");
      const stores = destination.keys.map((key) => parsimonyStore(destination.directory, key));
      return prepareCallers(await Promise.all(stores), traffic);
    }
    case "bank": {
      const { bankCaller } = await import("./bank-caller.ts");
      return Promise.all(destination.keys.map((key) => bankCaller(destination.directory, key)));
    }
    case "etcd": {
      const { etcdStore } = await import("./etcd-store.ts");
      const { address, retryAfterMs } = destination;
      const stores = Array.from({ length: traffic.clients }, () => etcdStore(address, retryAfterMs));
      return prepareCallers(stores, traffic);
    }
  }
}

async function follow(instruction: Instruction): Promise<Summary | undefined> {
  switch (instruction.type) {
    case "connect": {
      const { destination, traffic } = instruction;
      loop = new ClosedLoop(await callersOf(destination, traffic), traffic.inFlightPerClient);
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

import { randomBytes } from "node:crypto";
import { type Client, createClient } from "../../../dist/client/client.js";
import { fromHex } from "../../../dist/codec/bytes.js";
import { nativeCrypto } from "../../../dist/crypto/native.js";
import {
  createClientKey,
  loadClientKey,
  loadCluster,
  publicKeysOf,
} from "../../../dist/deployment/credentials.js";
import { adminKeyIn, clusterFileIn } from "../../../dist/deployment/layout.js";
import { systemClock } from "../../../dist/deployment/system-clock.js";
import type { ClientKeyFile } from "../../../dist/membership/key-files.js";
import { tlsDial } from "../../../dist/transport/tls-dial.js";
import { ClosedLoop } from "../../load/closed-loop.ts";
import { type Store, storeCaller } from "../../load/store.ts";
import type { Summary } from "../../statistics.ts";
import type { Traffic } from "../../workloads.ts";
import { dummyCrypto } from "./dummy-crypto.ts";
import { plainDial } from "./plain-network.ts";
import type { Protections } from "./variants.ts";

interface Destination {
  readonly directory: string;
  readonly protections: Protections;
}

export type ClientInstruction =
  | { readonly type: "connect"; readonly destination: Destination; readonly clients: number }
  | { readonly type: "run"; readonly traffic: Traffic; readonly seconds: number };

/** Lets the queues fill. */
const leadInMs = 150;

let stores: Store[] = [];

function connect({ directory, protections }: Destination, key: ClientKeyFile): Client {
  const crypto = protections.signatures ? nativeCrypto : dummyCrypto;
  return createClient({
    cluster: loadCluster(clusterFileIn(directory)),
    key: crypto.signingKey(fromHex(key.signingSecret)),
    crypto,
    random: randomBytes,
    clock: systemClock,
    dial: protections.tls ? tlsDial(key.tls) : plainDial(publicKeysOf(key).tlsKey),
  });
}

async function addClients(destination: Destination, count: number): Promise<Store[]> {
  const administrator = connect(destination, loadClientKey(adminKeyIn(destination.directory)));
  const add = async (name: string): Promise<Store> => {
    const key = await createClientKey(name);
    await administrator.call("parsimony.addClient", { name, allow: ["kv.*"], ...publicKeysOf(key) });
    const { kv } = connect(destination, key);
    await kv.put(name, "connected");
    return kv;
  };
  const added = await Promise.all(Array.from({ length: count }, (_, index) => add(`c${index}`)));
  await administrator.close();
  return added;
}

async function follow(instruction: ClientInstruction): Promise<Summary | undefined> {
  switch (instruction.type) {
    case "connect":
      stores = await addClients(instruction.destination, instruction.clients);
      return undefined;
    case "run": {
      const { traffic, seconds } = instruction;
      const callers = stores.slice(0, traffic.clients).map((store) => storeCaller(store, traffic));
      const loop = new ClosedLoop(callers, traffic.inFlightPerClient);
      const fromMs = Date.now() + leadInMs;
      loop.resume();
      return loop.finish({ fromMs, toMs: fromMs + seconds * 1000 });
    }
  }
}

process.on("message", async (instruction: ClientInstruction) =>
  process.send?.((await follow(instruction)) ?? "done"),
);
process.on("disconnect", () => process.exit());

import { readFileSync } from "node:fs";
import { join } from "node:path";
import { startProxy } from "../processes/proxy.js";

/** A proxy on loopback for each way from a replica or a client to a replica. */
export class Network {
  #cluster;
  #routes = [];

  constructor(cluster) {
    this.#cluster = cluster;
  }

  static async start(sandbox, cluster, clientNames) {
    const network = new Network(cluster);
    for (const from of [...cluster.names, ...clientNames]) {
      const base = await sandbox.reservePorts();
      for (const [index, to] of cluster.names.entries()) {
        if (to === from) continue;
        const proxy = await startProxy(sandbox, base + index, cluster.ports[index]);
        network.#routes.push({ from, to, address: `127.0.0.1:${base + index}`, proxy });
      }
    }
    return network;
  }

  /** The options with which a replica reaches its peers through its proxies. */
  optionsOf(replica) {
    return this.#routesFrom(replica).flatMap(({ to, address }) => ["--peer", `${to}=${address}`]);
  }

  /** The cluster.json with which a client does the same. */
  clusterFileOf(client) {
    const file = JSON.parse(readFileSync(join(this.#cluster.dir, "cluster.json"), "utf8"));
    for (const { to, address } of this.#routesFrom(client)) {
      file.members.find(({ name }) => name === to).address = address;
    }
    return file;
  }

  /** Parts those on one side from those on the other. Whoever is on neither still reaches both. */
  part(one, other, how) {
    const crosses = (a, b) => one.includes(a) && other.includes(b);
    for (const { from, to, proxy } of this.#routes)
      if (crosses(from, to) || crosses(to, from)) proxy.block(how);
  }

  heal() {
    for (const { proxy } of this.#routes) proxy.unblock();
  }

  #routesFrom(name) {
    return this.#routes.filter(({ from }) => from === name);
  }
}

import { networkInterfaces } from "node:os";
import { afterEach, expect, test } from "vitest";
import { Sandbox, until } from "../support/processes.js";
import { roles, underLoad, withTickets } from "./load.js";
import { startProxy } from "./proxy.js";

const sandbox = new Sandbox();
afterEach(() => sandbox.cleanup());

const hasIpv6 = Object.values(networkInterfaces())
  .flat()
  .some(({ address }) => address === "::1");

async function survivesLeaderRestartOn(host) {
  const cluster = await sandbox.startCluster({ host, args: withTickets });
  const { replicas } = await underLoad(cluster, async (load) => {
    await cluster.restart((await roles(load)).leader);
  });
  expect(replicas.map(({ address }) => address)).toEqual(cluster.ports.map((port) => `${host}:${port}`));
}

test("addresses may be host names", () => survivesLeaderRestartOn("localhost"));

test.runIf(hasIpv6)("addresses may be IPv6", () => survivesLeaderRestartOn("[::1]"));

test("--listen and --peer put replicas behind proxies, whose connections may break", async () => {
  const cluster = await sandbox.initCluster();
  const { names, ports } = cluster;
  const base = await sandbox.reservePorts();
  const hiddenPort = (index) => base + index;
  const tunnelPort = (index) => base + names.length + index;

  const tunnels = await Promise.all(names.map((_, i) => startProxy(sandbox, tunnelPort(i), hiddenPort(i))));
  await Promise.all(
    names.map((name, index) => {
      const peers = names.flatMap((peer, i) =>
        peer === name ? [] : ["--peer", `${peer}=127.0.0.1:${tunnelPort(i)}`],
      );
      return cluster.start(name, [...withTickets, "--listen", `127.0.0.1:${hiddenPort(index)}`, ...peers]);
    }),
  );
  // Nothing listens at the addresses in cluster.json yet, so only the overrides can join the replicas.
  await until(() => tunnels.some(({ bytes }) => bytes > 0));
  const entrances = await Promise.all(ports.map((port, i) => startProxy(sandbox, port, hiddenPort(i))));

  await underLoad(cluster, async (load) => {
    for (const proxies of [tunnels, entrances, [...tunnels, ...entrances]]) {
      await load.advances();
      for (const proxy of proxies) proxy.cut();
    }
  });
});

test("a single replica serves, and loses nothing when it is killed", async () => {
  const cluster = await sandbox.startCluster({ replicas: 1, args: withTickets });
  const status = await underLoad(cluster, async (load) => {
    await load.advances();
    await cluster.restart("r0");
  });
  expect(status).toMatchObject({ tolerates: 0, leader: "r0" });
});

/** What an operator does to a running cluster, by the command line. */
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { afterEach, expect } from "vitest";
import { jsonOf, outputOf } from "../cli/fixtures.js";
import { Sandbox } from "../support/processes.js";
import { converged, underLoad, withTickets } from "./load.js";

export const sandbox = new Sandbox();
afterEach(() => sandbox.cleanup());

export const readJson = (...path) => JSON.parse(readFileSync(join(...path), "utf8"));

export const spareAddress = (cluster, index) => `127.0.0.1:${cluster.ports[0] + index}`;
export const memberFile = (cluster, name) => join(cluster.folder(name), "member.json");
export const joining = (cluster) => [...withTickets, "--join", join(cluster.dir, "cluster.json")];

/** Runs a command that must succeed, and returns its JSON. */
export const administer = (cluster, ...words) =>
  jsonOf(cluster.run([...words, "--json", "--timeout", "180"]));

/** Returns its member.json. */
export async function makeReplica(cluster, name, address) {
  await outputOf(
    sandbox.run(["keygen", "--name", name, "--address", address, "--out", cluster.folder(name)]),
  );
  return memberFile(cluster, name);
}

export async function retire(cluster, name) {
  await cluster.kill(name);
  cluster.names = cluster.names.filter((other) => other !== name);
}

/** Kills every member at once. They must come back, without --join, to the same view and the same data. */
export async function restartWhole(cluster, args) {
  const client = await cluster.connect({ timeoutMs: 120_000 });
  const entries = async () => {
    const all = [];
    for await (const entry of client.kv.list()) all.push(entry);
    return all;
  };
  const before = await entries();
  expect(before).not.toEqual([]);
  const { view } = await client.status({ timeoutMs: 30_000 });

  await Promise.all(cluster.names.map((name) => cluster.kill(name)));
  await cluster.startAll(args);
  expect(await entries()).toEqual(before);
  const status = await converged(client, cluster.names);
  expect(status.view).toBe(view);
  expect(status.replicas.map(({ name }) => name).sort()).toEqual(cluster.names.toSorted());
  await client.close();
  await underLoad(cluster, () => {});
}

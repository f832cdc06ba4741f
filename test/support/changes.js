/** Changes of view and load, on a simulated cluster. */
import { expect, onTestFinished } from "vitest";
import { encode, tryDecode } from "../../src/codec/schema.js";
import { frameSchema } from "../../src/replica/frames.js";
import { startCluster } from "../../src/simulator/simulate.js";

/** With the lines that its replicas log. */
export async function start(options = {}) {
  const lines = [];
  const cluster = await startCluster({ ...options, trace: (line) => lines.push(line) });
  onTestFinished(() => cluster.close());
  return { cluster, admin: await cluster.client(), lines };
}

export const reportOf = (cluster, name) => cluster.machine(name).replica.report();

/** Until every running member votes in that view. */
export const entered = (cluster, view) =>
  cluster.until(() => [...cluster.reports().values()].every((r) => r.view === view && r.role === "voter"));

export async function change(cluster, admin, method, args) {
  const { view } = await admin.call(`parsimony.${method}`, args);
  await entered(cluster, view);
}

/** Starts a new machine, and returns what names it in a command. */
export function joiner(cluster, name) {
  const member = cluster.newMachine(name);
  cluster.restart(name);
  return member;
}

/** Counts up without a pause. What it returns stops that, and checks that each call ran once. */
export function countUp(cluster, client, add = () => client.kv.incr("n"), pauseMs = 50) {
  let running = true;
  const loop = (async () => {
    let count = 0;
    while (running) {
      expect(await add()).toBe(++count);
      await cluster.advance(pauseMs);
    }
    return count;
  })();
  return () => {
    running = false;
    return loop;
  };
}

export async function restartAll(cluster) {
  const running = cluster.replicas.filter((name) => cluster.machine(name).replica);
  for (const name of running) cluster.crash(name);
  for (const name of running) cluster.restart(name);
}

/** Only a recovery tosses coins. */
export async function recoverWithout(cluster, client, name) {
  const { epoch, leader } = await client.status();
  const down = name ?? leader ?? cluster.replicas[0];
  cluster.crash(down);
  if (leader && leader !== down) cluster.restart(leader);
  await client.kv.put("after", down);
  await cluster.until(() => [...cluster.reports().values()].every((report) => report.epoch > epoch));
  cluster.restart(down);
}

/** Makes a replica Byzantine: `rewrite` returns the frame that it sends in place of each, if any. */
export function tamper(cluster, name, rewrite) {
  cluster.byzantine.add(name);
  cluster.machine(name).tap.toPeer = (to, bytes) => {
    const frame = rewrite(tryDecode(frameSchema, bytes), to);
    return frame && encode(frameSchema, frame);
  };
}

export const refusal = (reason, message) => ({
  code: "SERVICE_ERROR",
  reason,
  message: expect.stringMatching(message),
});

import { expect, onTestFinished, test, vi } from "vitest";
import { Notary } from "../../src/membership/notary.js";
import { CheckpointChecker } from "../../src/simulator/checkers/checkpoints.js";
import { checkCoinShare } from "../../src/simulator/checkers/membership.js";
import { checkAccusations, checkOutcome } from "../../src/simulator/finale.js";
import { falsifyStatements } from "../../src/simulator/misbehaviour.js";
import { Nemesis } from "../../src/simulator/nemesis.js";
import { Random } from "../../src/simulator/random.js";
import { buildCluster } from "../../src/simulator/simulate.js";

async function start(options = {}, prepare = () => {}) {
  const cluster = buildCluster({ ordering: "signed", ...options });
  onTestFinished(() => cluster.close());
  prepare(cluster);
  for (const machine of cluster.machines.values()) machine.start();
  const admin = await cluster.client();
  await admin.kv.put("key", "value");
  const nemesis = new Nemesis(cluster, new Random(1), 10, { transfers: false, changes: false });
  return { cluster, admin, nemesis, check: () => checkOutcome(cluster, nemesis) };
}

async function refreshed() {
  const run = await start();
  const before = run.cluster.machine("r1").secrets;
  await run.admin.call("parsimony.refreshKeys");
  await run.check();
  return { ...run, before, machine: run.cluster.machine("r1") };
}

test("the end of a run tosses the coin of the last view, also one that was made without a dealer", async () => {
  const { cluster, check } = await start({ dealerless: true });
  expect(cluster.world.cluster.members.map(({ coinKey }) => coinKey)).toEqual(Array(4).fill(undefined));
  const toss = vi.spyOn(cluster.world.coin, "combine");
  await check();
  expect(toss).toHaveBeenCalled();
});

test("a secret that a refresh has retired is found", async () => {
  const { check, before, machine } = await refreshed();
  const current = machine.secrets;
  machine.secrets = { ...current, coinSecret: before.coinSecret };
  await expect(check()).rejects.toThrow(/r1 still has its dealt coin key in view 1/);
  machine.secrets = { signingSecret: before.signingSecret, next: { change: 1, ...current } };
  await expect(check()).rejects.toThrow(/r1 still has a retired signing key in view 1/);
});

test("a coin share of another view is found", async () => {
  const { before, machine, cluster } = await refreshed();
  const { crypto, coin } = cluster.world;
  const secrets = { ...machine.secrets, coinSecret: before.coinSecret };
  const notary = new Notary(machine.replica.chain.current, "r1", secrets, crypto, coin);
  expect(() => checkCoinShare(notary)).toThrow(/r1 has no valid share of the coin of view 1/);
});

test("a fork in the view chain is found", async () => {
  const { check, machine } = await refreshed();
  const [link] = machine.cluster.views;
  machine.cluster = { ...machine.cluster, views: [{ ...link, members: link.members.slice(1) }] };
  await expect(check()).rejects.toThrow(/r0 and r1 differ on view 1/);
});

test("a store that differs from its tree is found", async () => {
  const { cluster, check, machine } = await refreshed();
  // Past the replica's own check at its start.
  await cluster.advance(1000);
  machine.store.corrupt("\x7fstray", Uint8Array.of(1));
  await expect(check()).rejects.toThrow(/integrity of the state is violated: on r1/);
});

test("a proof against a replica that is taken for correct is found", async () => {
  const { cluster, admin, check } = await start({ ordering: "async" }, (cluster) =>
    falsifyStatements(cluster, "r0"),
  );
  const isProven = () =>
    cluster
      .reports()
      .get("r1")
      .faults.some(({ proven }) => proven);
  for (let tries = 0; tries < 20 && !isProven(); tries++) await admin.kv.incr("count");
  await check();
  cluster.byzantine.delete("r0");
  cluster.crash("r0");
  expect(() => checkAccusations(cluster)).toThrow(/holds equivocation against r0, which is correct/);
});

test("a change that does not finish, and a member that does not come to vote, are found", async () => {
  const { cluster, admin, check } = await start({ replicas: 1 });
  const { change } = await admin.call("parsimony.addMember", { member: cluster.newMachine("r1") });
  await expect(check()).rejects.toThrow(/a change of view never finished/);
  await admin.call("parsimony.cancelChange", { change });
  await check();

  const other = await start();
  other.cluster.wipe("r3");
  await expect(other.check()).rejects.toThrow(/r3 never came to vote in the last view/);
});

test("two roots at one position are found", () => {
  const at = (position, byte) => ({ view: 0, position, root: new Uint8Array(32).fill(byte) });
  const checker = new CheckpointChecker();
  checker.observe("r0", at(5, 1));
  checker.observe("r1", at(5, 1));
  checker.observe("r1", at(6, 2));
  expect(() => checker.observe("r2", at(5, 2))).toThrow(
    /r0 and r2 signed different checkpoints at position 5/,
  );
});

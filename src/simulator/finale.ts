/** The end of a run: the cluster must come to rest, with every correct member whole. */

import { isAtRest } from "./administrator.js";
import { checkStore, damageIn } from "./checkers/checkpoints.js";
import { checkCoinShare, checkErasure, checkInnocence, checkViewChains } from "./checkers/membership.js";
import type { Cluster } from "./cluster.js";
import type { Nemesis } from "./nemesis.js";

export function checkAccusations(cluster: Cluster): void {
  checkInnocence(cluster.reports(), (name) => cluster.byzantine.has(name));
}

export async function checkOutcome(cluster: Cluster, nemesis: Nemesis): Promise<void> {
  await comeToRest(cluster, nemesis);
  // Every recovery tosses the view's coin. The founding view has had one after the blackout.
  const viewStart = (): number => cluster.file.views?.at(-1)?.position ?? -1;
  for (let isTossed = cluster.agreement.lastRecovered > viewStart(); !isTossed; ) {
    const before = { start: viewStart(), epoch: latestEpoch(cluster) };
    await forceRecovery(cluster, nemesis);
    await comeToRest(cluster, nemesis);
    isTossed = viewStart() === before.start && latestEpoch(cluster) > before.epoch;
  }

  const { crypto } = cluster.world;
  const correct = [...cluster.machines].filter(([name]) => !cluster.byzantine.has(name));
  checkViewChains(new Map(correct.map(([name, machine]) => [name, machine.cluster])));
  checkAccusations(cluster);
  for (const name of cluster.reports().keys()) {
    const { replica, secrets, store } = cluster.machine(name);
    if (replica?.term === undefined) continue;
    checkCoinShare(replica.term.notary);
    checkErasure(replica.term.notary, secrets, crypto);
    checkStore(name, store, crypto);
  }
}

async function comeToRest(cluster: Cluster, nemesis: Nemesis): Promise<void> {
  const unready = (): string[] => {
    const view = cluster.file.views?.length ?? 0;
    return cluster.replicas.filter((name) => {
      if (cluster.byzantine.has(name) || nemesis.isDown(name)) return false;
      const { replica, store } = cluster.machine(name);
      // It finds the damage at its first tick, which a short run may not have reached.
      if (nemesis.rotted.has(name) && damageIn(store, cluster.world.crypto) !== undefined) return true;
      const term = replica?.term;
      return !term?.isLive || term.notary.view.number !== view || !term.host.orderer.epoch.voter;
    });
  };
  do {
    await cluster.until(
      () => isAtRest(cluster) && unready().length === 0,
      () =>
        isAtRest(cluster)
          ? `${unready().join(", ")} never came to vote in the last view, on a sound store`
          : "a change of view never finished",
    );
    await cluster.settle();
  } while (!isAtRest(cluster) || unready().length > 0);
}

function latestEpoch(cluster: Cluster): number {
  return Math.max(...[...cluster.reports().values()].map(({ epoch }) => epoch));
}

async function forceRecovery(cluster: Cluster, nemesis: Nemesis): Promise<void> {
  const [report] = cluster.reports().values();
  const leader = report?.leader;
  // A correct leader resigns when it restarts, and a faulty one can be done without.
  if (leader !== undefined && nemesis.cast.has(leader)) cluster.partition([leader]);
  else if (leader !== undefined) cluster.restart(leader);
  const client = await cluster.client();
  await client.kv.delete("simulator/none");
  await client.close();
  cluster.heal();
}

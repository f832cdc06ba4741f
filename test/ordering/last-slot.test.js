import { describe, expect, test } from "vitest";
import { thresholdsFor } from "../../src/membership/thresholds.js";
import { makeBatch, noParent } from "../../src/ordering/batch.js";
import { slotSubject } from "../../src/ordering/certificate.js";
import { lastSlotOf } from "../../src/ordering/recovery/last-slot.js";
import { signStatement } from "../../src/ordering/recovery/statement.js";
import { startCluster } from "../../src/simulator/simulate.js";
import { range, seededRandom } from "../support/protocol-network.js";
import {
  drop,
  heightOf,
  inject,
  inLane,
  ledLanes,
  notaryOf,
  record,
  reportOf,
  warmClient,
} from "../support/stories.js";

const hashOf = (slot, variant) => Uint8Array.of(variant, slot);
const nameOf = ({ slot, hash }) => `${slot}/${hash[0]}`;

/** An epoch under an equivocating leader, in which the t faulty replicas echo everything. */
function playEpoch(random, size) {
  const { tolerates, quorum } = thresholdsFor(size);
  const chain = [{ slot: 0, hash: noParent }];
  const correct = range(size - tolerates).map(() => ({ committed: chain[0], backed: undefined }));
  const echoed = new Set();
  for (let slot = 1; slot <= 4; slot++) {
    const favourite = random.below(3);
    const echoes = [0, 0, 0];
    for (const replica of correct) {
      if (random.below(8) === 0) replica.stopped = true;
      if (replica.stopped || random.below(8) === 0) continue;
      if (replica.committed.slot < slot - 1)
        Object.assign(replica, { committed: chain[slot - 1], backed: undefined });
      if (random.below(8) === 0) continue;
      const variant = random.below(5) === 0 ? random.below(3) : favourite;
      replica.backed = hashOf(slot, variant);
      echoed.add(nameOf({ slot, hash: replica.backed }));
      echoes[variant] += 1;
    }
    const winner = echoes.findIndex((count) => count + tolerates >= quorum);
    if (winner < 0) break;
    chain.push({ slot, hash: hashOf(slot, winner) });
  }
  for (const replica of correct)
    if (!replica.stopped && random.below(3) === 0)
      Object.assign(replica, { committed: chain.at(-1), backed: undefined });
  return { correct, echoed, delivered: chain.at(-2) ?? chain[0] };
}

function falseClaim(random) {
  const slot = random.below(7);
  const committed = { slot, hash: slot === 0 ? noParent : hashOf(slot, random.below(4)) };
  return { committed, backed: random.bit() ? hashOf(slot + 1, random.below(4)) : undefined };
}

test.each([4, 5, 6, 7])("the last slot is real, loses no delivery, and is always found (n = %i)", (size) => {
  const random = seededRandom(`last slot/${size}`);
  const thresholds = thresholdsFor(size);
  const failures = [];
  let settledByFewer = 0;
  for (let run = 0; run < 1500; run++) {
    const { correct, echoed, delivered } = playEpoch(random, size);
    // Siding with a correct replica that was misled is the most that faulty ones can do.
    const shared = random.bit() ? random.pick(correct) : falseClaim(random);
    const claims = [
      ...correct,
      ...range(thresholds.tolerates).map(() => (random.below(4) > 0 ? { ...shared } : falseClaim(random))),
    ];
    for (let subset = 0; subset < 2 ** size; subset++) {
      const chosen = claims.filter((_, index) => subset & (1 << index));
      const last = lastSlotOf(chosen, thresholds);
      const fail = (why) => failures.push({ run, subset, why });
      const hasAllCorrect = correct.every((claim) => chosen.includes(claim));
      if (last === undefined) {
        if (hasAllCorrect) fail("unsettled");
        continue;
      }
      if (!hasAllCorrect) settledByFewer += 1;
      if (chosen.length < thresholds.quorum) fail("too few statements");
      if (last.slot > 0 && !echoed.has(nameOf(last))) fail("invented");
      if (last.slot <= delivered.slot && nameOf(last) !== nameOf(delivered)) fail("loses a delivered slot");
      if (nameOf(lastSlotOf(chosen.toReversed(), thresholds)) !== nameOf(last)) fail("depends on the order");
    }
  }
  expect(failures.slice(0, 3)).toEqual([]);
  expect(settledByFewer).toBeGreaterThan(500);
});

describe.each(ledLanes)("the %s lane", (ordering) => {
  /** The leader gives r3 one batch and the others another. All stop, and only then does one commit the others'. */
  async function split(committer) {
    const cluster = await startCluster({ ordering });
    const client = await warmClient(cluster);
    const { crypto } = cluster.world;
    const { head } = cluster.machine("r0").replica.term.host.orderer.epoch.chain;
    const slot = head.slot + 1;
    const proposals = record(cluster, { type: "proposal" });
    cluster.byzantine.add("r0");
    drop(cluster, { from: "r0" });
    const call = client.kv.incr("n");
    await cluster.until(() => proposals.length > 0);
    cluster.crash("r0", false);

    const [picked, committed] = [0, 1]
      .map((ms) => makeBatch({ ...proposals[0].batch.value, time: cluster.now + ms }, crypto))
      .sort((a, b) => Buffer.compare(a.hash, b.hash));
    drop(cluster, { type: ["echo", "statement", "history"] });
    const statements = record(cluster, { type: "statement" });
    const leader = notaryOf(cluster, "r0");
    const body = {
      replica: "r0",
      epoch: 0,
      committed: head,
      backed: picked.hash,
      clock: cluster.now,
      requests: [],
    };
    for (const name of ["r1", "r2", "r3"]) {
      const batch = (name === "r3" ? picked : committed).encoded;
      inject(cluster, "r0", name, inLane({ type: "proposal", batch, sign: true }));
      const message = { type: "statement", statement: signStatement(body, leader) };
      inject(cluster, "r0", name, { type: "recovery", epoch: 0, message });
      inject(cluster, "r0", name, { type: "complaint", epoch: 0 });
    }
    await cluster.until(() => new Set(statements.map(({ from }) => from)).size === 3);

    const signatures = ["r0", "r1", "r2"].map((signer) => ({
      signer,
      signature: notaryOf(cluster, signer).sign(slotSubject("echo", 0, committed)),
    }));
    const certificate = { epoch: 0, slot, hash: committed.hash, of: "echo", signatures };
    const items = [
      { type: "batch", batch: committed.encoded },
      { type: "certificate", certificate },
    ];
    inject(cluster, "r0", committer, { type: "history", items });
    expect(heightOf(cluster, committer)).toBe(slot);
    // Every selection is then of r0, r3 and one other, which settles on r3's batch.
    for (const name of ["r1", "r2"]) {
      const { statement } = statements.find(({ from }) => from === "r3");
      inject(cluster, "r3", name, { type: "recovery", epoch: 0, message: { type: "statement", statement } });
    }
    await cluster.advance(10);
    cluster.heal();
    return { cluster, call, picked };
  }

  test.each([false, true])(
    "a replica that has committed another batch in the last slot delivers the closing's (restarted: %s)",
    async (restarted) => {
      const { cluster, call, picked } = await split("r3");
      const times = [];
      const machine = cluster.machine("r3");
      const { onDelivery } = machine;
      machine.onDelivery = (delivery) => {
        onDelivery(delivery);
        if (delivery.through === "recovery") times.push(delivery.time);
      };
      // It is the only correct replica that holds that batch, so it must not wait to be given it.
      drop(cluster, { type: "history", to: "r3" });
      if (restarted) cluster.restart("r3");
      await cluster.until(() => reportOf(cluster, "r3").epoch === 1);
      expect(times[0]).toBe(picked.time);

      cluster.heal();
      expect(await call).toBe(1);
      await cluster.settle();
      for (const name of ["r1", "r2", "r3"]) cluster.restart(name);
      await cluster.advance(1000);
      await cluster.settle();
    },
  );

  test("a replica that has committed another batch in the last slot fetches the closing's from its one holder", async () => {
    const { cluster, call } = await split("r1");
    drop(cluster, { type: "history", from: ["r1", "r2"] });
    await cluster.until(() => reportOf(cluster, "r1").epoch > 0);
    expect(await call).toBe(1);
    await cluster.settle();
  });
});

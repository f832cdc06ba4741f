/** Replicas that are killed, frozen and wiped under load. Each lane must come through all of it. */
import { rmSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, beforeEach, expect, test } from "vitest";
import { Sandbox } from "../support/processes.js";
import { becomesVoter, replicaIn, roles, startMissing, statusWhen, underLoad, withTickets } from "./load.js";

export function testFaultsOn(ordering) {
  const sandbox = new Sandbox();
  let cluster;

  beforeAll(async () => {
    cluster = await sandbox.startCluster({ args: withTickets, init: ["--ordering", ordering] });
  });
  beforeEach(async () => {
    await startMissing(cluster);
  });
  afterAll(() => sandbox.cleanup());

  const ledByOneOf =
    (names) =>
    ({ leader }) =>
      ordering === "async" ? !leader : names.includes(leader);
  const killAll = (names) => Promise.all(names.map((name) => cluster.kill(name)));

  test("a killed leader is replaced, and catches up when it is restarted", () =>
    underLoad(cluster, async (load) => {
      const { leader, followers } = await roles(load);
      await cluster.kill(leader);
      await load.advances();
      await statusWhen(load.client, ledByOneOf(followers));
      await cluster.start(leader);
    }));

  test("calls go on without a killed follower, which counts again once it is restarted", () =>
    underLoad(cluster, async (load) => {
      const [first, second] = (await roles(load)).followers;
      await cluster.kill(first);
      await load.advances();
      await cluster.start(first);
      await cluster.kill(second);
    }));

  test("calls in flight complete after the leader and a follower are killed and restarted", () =>
    underLoad(cluster, async (load) => {
      const { leader, followers } = await roles(load);
      await killAll([leader, followers[0]]);
      await startMissing(cluster);
    }));

  test("calls in flight complete after all replicas are killed at once and restarted", () =>
    underLoad(cluster, async (load) => {
      await load.advances();
      await killAll(cluster.names);
      await cluster.startAll();
    }));

  test("a frozen leader is replaced, and catches up when it is resumed", () =>
    underLoad(cluster, async (load) => {
      const { leader, followers } = await roles(load);
      await cluster.kill(leader, "SIGSTOP");
      try {
        await load.advances();
        await statusWhen(load.client, ledByOneOf(followers), { timeoutMs: 250 });
      } finally {
        await cluster.kill(leader, "SIGCONT");
      }
    }));

  test("with two replicas down a call times out saying who answered, and one's return is enough", () =>
    underLoad(cluster, async (load) => {
      await roles(load);
      await killAll(["r1", "r3"]);
      const client = await cluster.connect();
      await statusWhen(client, ({ replicas }) => replicas.filter(({ up }) => up).length === 2);

      const error = await client.kv.incr("given-up", 1, { timeoutMs: 2000 }).catch((error) => error);
      expect(error.code).toBe("TIMEOUT");
      expect(error.message).toContain("Replicas that answered: r0, r2.");
      expect(error.message).toMatch(/No answer from r1 \(.+\), r3 \(.+\)\. A call needs 3 of 4\./);

      await cluster.start("r3");
      // The client never got a session, so the call that it gave up was never sent.
      expect(await client.kv.incr("given-up")).toBe(1);
    }));

  test("a leader whose data folder is wiped returns as a learner, and then counts as a voter", () =>
    underLoad(cluster, async (load) => {
      const { leader, followers } = await roles(load);
      await cluster.kill(leader);
      rmSync(join(cluster.folder(leader), "data"), { recursive: true });
      await load.advances();

      // With one voter frozen nobody can readmit it, so it stays a learner for long enough to be seen.
      await cluster.kill(followers[0], "SIGSTOP");
      try {
        await cluster.start(leader);
        const status = await statusWhen(load.client, (status) => replicaIn(status, leader).applied > 0, {
          timeoutMs: 250,
        });
        expect(replicaIn(status, leader).role).toBe("learner");
      } finally {
        await cluster.kill(followers[0], "SIGCONT");
      }

      await becomesVoter(load.client, leader);
      await cluster.kill(followers[1]);
    }));
}

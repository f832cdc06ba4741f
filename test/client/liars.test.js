import { expect, test } from "vitest";
import { replySchema } from "../../src/calls/messages.js";
import { Ballot } from "../../src/client/ballot.js";
import { decode, encode } from "../../src/codec/schema.js";
import { lie } from "../../src/simulator/misbehaviour.js";
import { codeOf, start, toClients } from "./fixtures.js";

function rewrite(cluster, replica, change) {
  cluster.machine(replica).tap.toClient = (bytes) => encode(replySchema, change(decode(replySchema, bytes)));
}

test.each([4, 5, 7])(
  "t liars among %i never win, even if they alone are heard, again and again",
  async (replicas) => {
    const { cluster, client } = await start({ replicas });
    await client.kv.incr("k");
    const liars = cluster.replicas.slice(0, cluster.world.view.tolerates);
    for (const liar of liars) lie(cluster, liar);
    cluster.setNetwork({ repeats: 0.5 });
    cluster.cut((packet) => toClients(packet) && !liars.includes(packet.from));
    const call = client.kv.incr("k");
    await cluster.advance(3000);
    cluster.heal();
    expect(await call).toBe(2);
  },
);

test("a replica's answer counts once, and cannot be changed", () => {
  const ballot = new Ballot();
  const votes = [
    ["r0", 1],
    ["r0", 1],
    ["r0", 2],
    ["r1", 2],
    ["r2", 1],
  ];
  expect(votes.map(([replica, answer]) => ballot.cast(replica, Uint8Array.of(answer)).length)).toEqual([
    1, 0, 0, 1, 2,
  ]);
});

test.each([
  [
    "denies the key",
    (reply) => (reply.type === "opened" ? { ...reply, type: "denied", message: "no" } : reply),
  ],
  ["names another session", (reply) => (reply.type === "opened" ? { ...reply, session: 99 } : reply)],
  [
    "says that the session is gone",
    (reply) => (reply.type === "outcomes" ? { ...reply, type: "expired" } : reply),
  ],
])("one replica that %s is not believed", async (_name, change) => {
  const { cluster, client } = await start();
  rewrite(cluster, "r0", change);
  for (let count = 1; count <= 5; count++) expect(await client.kv.incr("k")).toBe(count);
});

test("one liar cannot alter the top-level fields of status", async () => {
  const { cluster, client } = await start();
  const { replicas: _, ...truth } = await client.status();
  expect(truth).toMatchObject({ view: 0, tolerates: 1, epoch: 0, leader: "r0", faults: [] });
  const accusation = { replica: "r1", kind: "equivocation" };
  const lies = {
    view: 9,
    epoch: 9,
    leader: "r3",
    applied: 9,
    faults: [accusation, accusation],
    problems: ["\x1b[2J"],
  };
  for (const falsify of [(report) => ({ ...report, ...lies }), () => undefined]) {
    rewrite(cluster, "r0", (reply) => ({ ...reply, report: falsify(reply.report) }));
    const { replicas, ...told } = await client.status();
    expect(told).toEqual(truth);
    expect(replicas[0].problems.join()).not.toContain("\x1b");
  }
});

test("the order of faults in status does not depend on who reports them first", async () => {
  const { cluster, client } = await start();
  const faults = ["bad-proposal", "equivocation"].map((kind) => ({ replica: "r0", kind }));
  for (const replica of cluster.replicas) {
    const said = replica === "r0" ? faults.toReversed() : faults;
    rewrite(cluster, replica, (reply) => ({ ...reply, report: { ...reply.report, faults: said } }));
  }
  for (let round = 0; round < 20; round++) expect((await client.status()).faults).toMatchObject(faults);
});

test("status works without a quorum, when calls do not", async () => {
  const { cluster, client } = await start();
  cluster.crash("r2");
  cluster.crash("r3", false);
  expect((await client.status()).replicas.map(({ up }) => up)).toEqual([true, true, false, false]);
  expect(await codeOf(client.kv.get("k", { timeoutMs: 1000 }))).toBe("TIMEOUT");
});

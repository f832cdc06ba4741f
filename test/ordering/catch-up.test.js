import { expect, test } from "vitest";
import { MiB } from "../../src/limits.js";
import { startCluster } from "../../src/simulator/simulate.js";
import { corrupt, drop, epochsOf, record, reportOf, warmClient } from "../support/stories.js";

test("a replica that misses a few slots catches up after the cluster has gone idle", async () => {
  const cluster = await startCluster();
  const client = await warmClient(cluster);
  drop(cluster, { to: "r3" });
  for (let i = 0; i < 5; i++) await client.kv.incr("n");
  await client.close();
  await cluster.advance(30_000);
  expect(reportOf(cluster, "r3").applied).toBeLessThan(reportOf(cluster, "r0").applied);

  cluster.heal();
  await cluster.settle();
  expect(reportOf(cluster, "r3").digest).toEqual(reportOf(cluster, "r0").digest);
  expect(epochsOf(cluster)).toEqual([0, 0, 0, 0]);
});

test("a replica far behind catches up through several epochs, in bounded answers", async () => {
  const cluster = await startCluster();
  const client = await warmClient(cluster);
  cluster.crash("r3");
  for (const leader of ["r0", "r1", "r2"]) {
    for (let i = 0; i < 300; i++)
      await client.kv.put(`${leader}/${i}`, new Uint8Array(i % 100 === 0 ? MiB : 500));
    cluster.restart(leader);
  }
  await client.kv.incr("n");
  const answers = record(cluster, { type: "history", to: "r3" });
  cluster.restart("r3");
  await cluster.settle();

  const sizes = answers.map(({ items }) =>
    items.reduce((sum, item) => sum + (item.batch?.bytes.length ?? 0), 0),
  );
  expect(Math.max(...sizes)).toBeLessThan(4 * MiB);
  expect(sizes.reduce((sum, size) => sum + size)).toBeLessThan(15 * MiB);
  cluster.crash("r1");
  expect(await client.kv.incr("n")).toBe(2);
});

test("a replica that lags under steady load gets back into the lane", async () => {
  const cluster = await startCluster();
  const client = await warmClient(cluster);
  cluster.crash("r3");
  for (let i = 0; i < 50; i++) await client.kv.incr("n");
  cluster.restart("r3");
  for (let i = 0; i < 20; i++) await client.kv.incr("n");
  const sent = record(cluster, { from: "r3", type: ["echo", "fetch"] });
  for (let i = 0; i < 10; i++) await client.kv.incr("n");
  expect(sent.map(({ type }) => type)).toEqual(Array(20).fill("echo"));
});

const lies = {
  "no answer": () => ({ type: "complaint", epoch: 999 }),
  "an empty answer": () => ({ type: "history", items: [] }),
  "certificates with too few echoes": ({ items }) => ({
    type: "history",
    items: items.map((item) =>
      item.certificate
        ? { ...item, certificate: { ...item.certificate, echoes: item.certificate.echoes.slice(1) } }
        : item,
    ),
  }),
  "a closing with a statement left out": ({ items }) => ({
    type: "history",
    items: items.map((item) =>
      item.closing
        ? { ...item, closing: { ...item.closing, statements: item.closing.statements.slice(1) } }
        : item,
    ),
  }),
};

test.each(Object.keys(lies))("a donor that gives %s is passed over", async (name) => {
  const cluster = await startCluster();
  const client = await warmClient(cluster);
  cluster.crash("r3");
  await client.kv.incr("n");
  cluster.restart("r0");
  await client.kv.incr("n");

  corrupt(cluster, "r0", (message) => (message.type === "history" ? lies[name](message) : undefined));
  const answers = record(cluster, { type: "fetch", to: "r0" });
  drop(cluster, { from: ["r1", "r2"], to: "r3" });
  cluster.restart("r3");
  await cluster.until(() => answers.length > 1);
  expect(reportOf(cluster, "r3").epoch).toBe(0);
  cluster.heal();
  await cluster.settle();
  const blamed = reportOf(cluster, "r3").faults;
  expect(blamed).toEqual(name.includes("answer") ? [] : [{ replica: "r0", kind: "bad-history" }]);
});

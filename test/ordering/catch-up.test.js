import { describe, expect, test } from "vitest";
import { MiB } from "../../src/limits.js";
import { startCluster } from "../../src/simulator/simulate.js";
import {
  anyEcho,
  corrupt,
  drop,
  epochsOf,
  heightOf,
  lanes,
  ledLanes,
  record,
  reportOf,
  warmClient,
} from "../support/stories.js";

const lies = {
  "no answer": () => ({ type: "complaint", epoch: 999 }),
  "an empty answer": () => ({ type: "history", items: [] }),
  "certificates with too few signatures": ({ items }) => ({
    type: "history",
    items: items.map((item) =>
      item.certificate
        ? { ...item, certificate: { ...item.certificate, signatures: item.certificate.signatures.slice(1) } }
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

describe.each(lanes)("the %s lane", (ordering) => {
  test("a replica that misses a few slots catches up after the cluster has gone idle", async () => {
    const cluster = await startCluster({ ordering });
    const client = await warmClient(cluster);
    const [epoch] = epochsOf(cluster);
    drop(cluster, { to: "r3" });
    for (let i = 0; i < 5; i++) await client.kv.incr("n");
    await client.close();
    await cluster.advance(30_000);
    expect(reportOf(cluster, "r3").applied).toBeLessThan(reportOf(cluster, "r0").applied);

    cluster.heal();
    await cluster.settle();
    expect(reportOf(cluster, "r3").digest).toEqual(reportOf(cluster, "r0").digest);
    // Without a leader, the five calls and the closing of the session are an epoch each.
    expect(epochsOf(cluster)).toEqual(Array(4).fill(ordering === "async" ? epoch + 6 : 0));
  });

  test("a replica far behind catches up through several epochs, in bounded answers", async () => {
    const cluster = await startCluster({ ordering });
    const client = await warmClient(cluster);
    cluster.crash("r3");
    // Without a leader each call is an epoch, whose closing holds a copy of it from each replica.
    const [calls, copies] = ordering === "async" ? [6, 3] : [300, 1];
    for (const leader of ["r0", "r1", "r2"]) {
      for (let i = 0; i < calls; i++)
        await client.kv.put(`${leader}/${i}`, new Uint8Array(i % (calls / 3) === 0 ? MiB : 500));
      cluster.restart(leader);
    }
    await client.kv.incr("n");
    const answers = record(cluster, { type: "history", to: "r3" });
    cluster.restart("r3");
    await cluster.settle();

    const sizes = answers.map(({ items }) =>
      items
        .flatMap(
          ({ batch, closing }) =>
            batch ?? (ordering === "async" ? closing.statements.map(({ body }) => body) : []),
        )
        .reduce((sum, { bytes }) => sum + bytes.length, 0),
    );
    expect(Math.max(...sizes)).toBeLessThan((ordering === "async" ? 7 : 4) * MiB);
    expect(sizes.reduce((sum, size) => sum + size)).toBeLessThan(copies * 15 * MiB);
    cluster.crash("r1");
    expect(await client.kv.incr("n")).toBe(2);
  });

  const applies = (name) => ordering !== "async" || !name.startsWith("certificates");
  test.each(Object.keys(lies).filter(applies))("a donor that gives %s is passed over", async (name) => {
    const cluster = await startCluster({ ordering });
    const client = await warmClient(cluster);
    const { epoch } = reportOf(cluster, "r3");
    cluster.crash("r3");
    // Every lane certifies a batch of this size.
    await client.kv.put("a", new Uint8Array(100_000));
    cluster.restart("r0");
    await client.kv.incr("n");

    corrupt(cluster, "r0", (message) => (message.type === "history" ? lies[name](message) : undefined));
    const answers = record(cluster, { type: "fetch", to: "r0" });
    drop(cluster, { from: ["r1", "r2"], to: "r3" });
    // Or it would give up on history, and fetch the state.
    drop(cluster, { type: "stable", to: "r3" });
    cluster.restart("r3");
    await cluster.until(() => answers.length > 1);
    expect(reportOf(cluster, "r3").epoch).toBe(epoch);
    cluster.heal();
    await cluster.settle();
    const blamed = reportOf(cluster, "r3").faults;
    expect(blamed).toEqual(
      name.includes("answer") ? [] : [{ replica: "r0", kind: "bad-history", proven: false }],
    );
  });
});

describe.each(ledLanes)("the %s lane", (ordering) => {
  test("a replica that lags under steady load gets back into the lane", async () => {
    const cluster = await startCluster({ ordering });
    const client = await warmClient(cluster);
    cluster.crash("r3");
    for (let i = 0; i < 50; i++) await client.kv.incr("n");
    cluster.restart("r3");
    for (let i = 0; i < 20; i++) await client.kv.incr("n");
    const height = heightOf(cluster, "r0");
    const sent = record(cluster, { from: "r3", type: [...anyEcho, "fetch"] });
    for (let i = 0; i < 10; i++) await client.kv.incr("n");
    await cluster.advance(10);
    expect(sent.filter(({ type }) => type === "fetch")).toEqual([]);
    expect(new Set(sent.map(({ slot }) => slot).filter((slot) => slot > height)).size).toBe(20);
  });
});

import { expect, test } from "vitest";
import { ServiceError } from "../../src/services/service-error.js";
import { codeOf, failure, start, times } from "../client/fixtures.js";

const once = { idempotencyKey: "once" };

test("a repeat from any process of a client returns the first outcome, also after a restart", async () => {
  const { cluster, client } = await start();
  const twin = await cluster.client();
  expect(await Promise.all([client.kv.incr("k", once), twin.kv.incr("k", once)])).toEqual([1, 1]);
  for (const replica of cluster.replicas) cluster.restart(replica);
  expect(await (await cluster.client()).kv.incr("k", once)).toBe(1);
  expect(await codeOf(client.kv.incr("k", 2, once))).toBe("INVALID");
  expect(await codeOf(client.call("kv.delete", { key: "k", by: 1 }, once))).toBe("INVALID");
  expect(await (await cluster.client("alice")).kv.incr("k", once)).toBe(2);
});

test("a refusal is a first outcome too, and the order of properties makes no other call", async () => {
  const refuse = (ctx) => {
    throw new ServiceError("no", { data: ctx.random() });
  };
  const { client } = await start({ replicas: 1, services: [{ name: "dice", commands: { refuse } }] });
  const { data } = await failure(client.call("dice.refuse", { a: 1, b: 2 }, once));
  expect(await failure(client.call("dice.refuse", { b: 2, a: 1 }, once))).toMatchObject({
    reason: "no",
    data,
  });
});

test("a key is free again after the set time, and forgetting spares those in use", async () => {
  const { cluster, client } = await start({ replicas: 1, idempotencyHours: 0.01 });
  await Promise.all(times(100, (index) => client.kv.get("k", { idempotencyKey: `old-${index}` })));
  await client.kv.incr("k", once);
  await cluster.advance(35_000);
  expect(await client.kv.incr("k", once)).toBe(1);
  await cluster.advance(2000);
  expect(await client.kv.incr("k", once)).toBe(2);
  await Promise.all(times(50, (index) => client.kv.get("k", { idempotencyKey: `new-${index}` })));
  expect(await client.kv.incr("k", once)).toBe(2);
});

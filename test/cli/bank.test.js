import { afterAll, beforeAll, expect, test } from "vitest";
import { simulate } from "../../dist/testing.js";
import service from "../../examples/bank/bank.ts";

let cluster;
let bank;
beforeAll(async () => {
  cluster = await simulate({ services: [service], replicas: 4, seed: 1 });
  bank = (await cluster.client("alice")).service("bank");
  await bank.deposit({ account: "a", amount: 10 });
});
afterAll(() => cluster.close());

test("transfers keep the total, also to the same account", async () => {
  expect(await bank.transfer({ from: "a", to: "b", amount: 4 })).toEqual({ from: 6, to: 4 });
  expect(await bank.transfer({ from: "a", to: "a", amount: 6 })).toEqual({ from: 6, to: 6 });
  expect(await bank.total()).toBe(10);
});

test.each([
  [{ amount: 11 }, "insufficient-funds"],
  ...[0, -1, 0.5, "1", undefined].map((amount) => [{ amount }, "invalid-amount"]),
  [{ to: "" }, "invalid-account"],
])("a transfer with %j is refused, and changes nothing", async (change, reason) => {
  await expect(bank.transfer({ from: "a", to: "b", amount: 1, ...change })).rejects.toMatchObject({ reason });
  expect(await bank.total()).toBe(10);
});

test.each(["deposit", "withdraw", "transfer", "balance"])("%s with no arguments is refused", (method) =>
  expect(bank[method]()).rejects.toMatchObject({ reason: "invalid-account" }),
);

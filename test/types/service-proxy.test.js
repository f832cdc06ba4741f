import { inspect } from "node:util";
import { expect, test, vi } from "vitest";
import { serviceProxy } from "../../src/client/service-proxy.js";

test("a method becomes a call, with its arguments and options", async () => {
  const call = vi.fn(async () => 7);
  expect(await serviceProxy("bank", call).balance({ account: "a" }, { timeoutMs: 5 })).toBe(7);
  expect(call.mock.calls).toEqual([["bank.balance", { account: "a" }, { timeoutMs: 5 }]]);
});

test("awaiting or printing the proxy calls nothing", async () => {
  const call = vi.fn(async () => 7);
  const bank = await serviceProxy("bank", call);
  expect(`${bank}`).toBe("[service bank]");
  JSON.stringify(bank);
  inspect(bank);
  expect(call).not.toHaveBeenCalled();
});

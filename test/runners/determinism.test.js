/** `/testing` with no option set, as the author of a service meets it. */
import { randomUUID } from "node:crypto";
import { expect, onTestFinished, test } from "vitest";
import { explore, simulate } from "../../dist/testing.js";

let calls = 0;
const shop = {
  name: "shop",
  commands: {
    order: () => ({ id: randomUUID() }),
    note: ({ state }) => state.set("calls", ++calls),
    stamp: () => [Date.now(), new Date().toISOString(), Math.random()],
  },
  queries: { uptime: () => String(process.hrtime.bigint()) },
};

async function shopClient(options) {
  const cluster = await simulate({ services: [shop], ...options });
  onTestFinished(() => cluster.close());
  return (await cluster.client("alice")).service("shop");
}

test.each([
  ["order", /first returned \{"id":"[\w-]+"\}, and then returned \{"id":/],
  ["note", /at the key "calls" it first wrote \d+, and then wrote \d+/],
  ["uptime", /first returned "\d+", and then returned "\d+"/],
])("the call of shop.%s fails, with what differed", async (method, difference) => {
  const { message } = await (await shopClient())[method]().catch((error) => error);
  expect(message).toContain(`shop.${method} is not deterministic`);
  expect(message).toMatch(difference);
});

test("explore reports it too", async () => {
  const workload = async (cluster) => (await cluster.client("alice")).call("shop.order");
  await expect(explore({ services: [shop], runs: 1, workload })).rejects.toThrow(
    "shop.order is not deterministic",
  );
});

test("the agreed clock and random numbers pass", async () => {
  expect(await (await shopClient()).stamp()).toHaveLength(3);
});

test("without the check, the call is aborted as on a real cluster", async () => {
  const client = await shopClient({ checkDeterminism: false });
  await expect(client.order()).rejects.toMatchObject({ code: "ABORTED", reason: "nondeterministic" });
});

import { expect, test } from "vitest";
import { checkService } from "../../src/services/check-service.js";
import { buildCluster } from "../../src/simulator/simulate.js";
import { failure, times } from "../client/fixtures.js";

const wordedAs = (message) =>
  checkService(
    {
      name: "s",
      commands: { fail: () => Promise.reject(new TypeError(message)), [message.slice(0, 5).trim()]() {} },
    },
    "s",
  );

test("replicas that word a refusal differently still answer, and keep one state", async () => {
  const cluster = buildCluster({});
  const messages = ["short", "long wording ".repeat(50)];
  for (const [index, machine] of [...cluster.machines.values()].entries()) {
    machine.services = [wordedAs(messages[index % 2])];
    machine.start();
  }
  const client = await cluster.client();
  const options = (index) => (index % 2 === 0 ? {} : { idempotencyKey: `key ${index}` });
  const errors = await Promise.all(times(20, (index) => failure(client.call("s.fail", 0, options(index)))));
  expect(errors.map(({ code }) => code)).toEqual(times(20, () => "ABORTED"));
  expect((await failure(client.call("s.mistyped"))).code).toBe("UNKNOWN_METHOD");
  await expect(cluster.settle()).resolves.toBeUndefined();
});

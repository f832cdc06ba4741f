import { expect, test } from "vitest";
import { checkService } from "../../src/services/check-service.js";
import { countUp, refusal, restartAll, start } from "../support/changes.js";

const counter = (version, key, migrate) => ({
  name: "counter",
  version,
  ...(migrate && { migrate }),
  commands: {
    add({ state }) {
      state.set(key, (state.get(key) ?? 0) + 1);
      return state.get(key);
    },
  },
  queries: { keys: ({ state }) => state.list().map((entry) => entry.key) },
});
const first = counter(1, "old");
const second = counter(2, "new", ({ state }, from) => {
  state.set("new", state.get("old"));
  state.set(`from ${from}`, true);
  state.delete("old");
});

async function load(cluster, names, services) {
  for (const name of names) {
    cluster.machine(name).services = services.map((service) => checkService(service, name));
    cluster.restart(name);
    await cluster.advance(1000);
  }
}

const activate = (admin, version) => admin.call("parsimony.activateService", { name: "counter", version });
const recordOf = async (admin) => (await admin.call("parsimony.overview")).services[0];

test.each(["committee", "all"])(
  "an upgrade switches at one position, with no failed call (%s)",
  async (execution) => {
    const { cluster, admin } = await start({ services: [first], execution });
    const client = await cluster.client();
    const stop = countUp(cluster, client, () => client.call("counter.add"), 150);
    await load(cluster, ["r3", "r2"], [first, second]);
    await expect(activate(admin, 2)).rejects.toMatchObject(
      refusal("not-loaded", /on 2 replicas, and needs 3.*r0, r1/),
    );
    await load(cluster, ["r1"], [first, second]);
    expect((await admin.status()).replicas.map(({ versions }) => versions.counter)).toEqual([
      [1],
      [1, 2],
      [1, 2],
      [1, 2],
    ]);
    expect(await admin.call("counter.keys")).toEqual(["old"]);

    await activate(admin, 2);
    await cluster.advance(1000);
    expect(await recordOf(admin)).toEqual({ name: "counter", version: 2 });
    await load(cluster, cluster.replicas, [second]);
    await restartAll(cluster);
    await stop();
    expect(await admin.call("counter.keys")).toEqual(["from 1", "new"]);
    await expect(activate(admin, 1)).rejects.toMatchObject(refusal("older", /cannot go back/));
    expect((await admin.status()).faults.filter(({ kind }) => kind === "wrong-result")).toEqual([]);
    await cluster.settle();
  },
);

test("a migration that fails changes nothing, and says why", async () => {
  const broken = counter(2, "new", ({ state }) => {
    state.delete("old");
    throw new Error("no such column");
  });
  const { cluster, admin } = await start({ services: [first] });
  await admin.call("counter.add");
  await load(cluster, cluster.replicas, [first, broken]);
  await activate(admin, 2);
  expect(await admin.call("counter.add")).toBe(2);
  expect(await recordOf(admin)).toMatchObject({
    version: 1,
    failure: expect.stringContaining("no such column"),
  });
});

test("a migration may write more than a command", async () => {
  const bulky = counter(2, "new", ({ state }) => {
    for (let index = 0; index < 18; index++) state.set(`part ${index}`, new Uint8Array(1_000_000));
  });
  const { cluster, admin } = await start({ services: [first], replicas: 1, checkDeterminism: false });
  await load(cluster, cluster.replicas, [first, bulky]);
  await activate(admin, 2);
  expect(await admin.call("counter.add")).toBe(1);
  expect(await recordOf(admin)).toEqual({ name: "counter", version: 2 });
});

import { cpSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { limits } from "../../dist/limits.js";
import { expectFailure, outputOf } from "../cli/fixtures.js";
import { until } from "../support/processes.js";
import { becomesVoter, fixture, replicaIn, statusWhen, underLoad, withTickets } from "./load.js";
import { administer, memberFile, readJson, restartWhole, sandbox } from "./operations.js";

function holds(folder, hex) {
  return readdirSync(folder, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map((entry) => readFileSync(join(entry.parentPath, entry.name)))
    .some((bytes) => bytes.includes(hex) || bytes.includes(Buffer.from(hex, "hex")));
}

test("a refresh erases the old secrets, and a copy of them cannot vote", async () => {
  const cluster = await sandbox.startCluster({ args: withTickets });
  const stolen = sandbox.folder();
  await underLoad(cluster, async (load) => {
    await cluster.kill("r1");
    cpSync(cluster.folder("r1"), stolen, { recursive: true });
    const partial = await cluster.run(["keys", "refresh", "--timeout", "180"]);
    expect(partial).toMatchObject({
      status: 0,
      stderr: expect.stringMatching(/r1 did not answer, and kept/),
    });

    await cluster.start("r1");
    await statusWhen(
      load.client,
      (status) => replicaIn(status, "r1").checkpoint >= load.client.cluster().views[0].position,
    );
    await becomesVoter(load.client, "r1");
    expect(await administer(cluster, "keys", "refresh")).toMatchObject({ view: 2, kept: [] });
  });
  await restartWhole(cluster);

  await cluster.kill("r1");
  const { signingSecret, coinSecret } = readJson(stolen, "replica.key");
  for (const secret of [signingSecret, coinSecret]) {
    expect(holds(stolen, secret)).toBe(true);
    expect(holds(cluster.folder("r1"), secret)).toBe(false);
  }
  const { signingKey } = readJson(cluster.dir, "cluster.json").views[1].members[1];
  expect(readJson(memberFile(cluster, "r1")).signingKey).toBe(signingKey);

  const thief = sandbox.start(["replica", stolen, ...withTickets]);
  await thief.printed(/lacks the keys of view 2, so it cannot vote/);
  await cluster.kill("r2");
  expectFailure(await cluster.run(["kv", "incr", "after", "--timeout", "3"]), 3, /TIMEOUT/);
  expectFailure(await cluster.run(["status", "--timeout", "30"]), 3, /do not vote: r1/);
});

test("a service is upgraded by a rolling restart and a migration, and a migration that fails changes nothing", async () => {
  const cluster = await sandbox.startCluster({ args: withTickets });
  const broken = `export default { name: "tickets", version: 3, commands: { take: () => 0 },
    migrate(ctx) { for (const { key } of ctx.state.list()) ctx.state.delete(key); throw new Error("no room"); } };`;
  const second = ["--service", fixture("tickets-2.js")];
  const all = [...withTickets, ...second, "--service", join(sandbox.folder({ "3.mjs": broken }), "3.mjs")];
  const activate = (version) => cluster.run(["service", "activate", "tickets", version, "--timeout", "180"]);

  await underLoad(cluster, async (load) => {
    await load.advances();
    expectFailure(await activate("2"), 1, /loaded on 0 replicas, and needs 3/);
    for (const name of cluster.names) {
      await cluster.restart(name, all);
      await becomesVoter(load.client, name);
      await load.advances(1);
    }
    expect(await outputOf(cluster.run(["status", "--timeout", "30"]))).toMatch(
      /^r3 .* tickets@1,tickets@2,tickets@3$/m,
    );
    await expect(load.client.call("tickets.version")).rejects.toMatchObject({ code: "UNKNOWN_METHOD" });

    expectFailure(await activate("3"), 1, /failed: .*no room.*version 1 goes on serving/s);
    expect(await outputOf(activate("2"))).toBe("Service tickets is at version 2.\n");
    expect(await load.client.call("tickets.version")).toBe(2);
  });
  await restartWhole(cluster, second);
  expect(await administer(cluster, "service", "list")).toEqual([
    { name: "tickets", version: 2, loaded: [{ version: 2, replicas: cluster.names }] },
  ]);
});

test("a replica that is frozen until the others have cut their logs recovers by transfer", async () => {
  const cluster = await sandbox.startCluster({ args: withTickets });
  const segmentsOf = (name) =>
    readdirSync(join(cluster.folder(name), "data", "log"))
      .filter((file) => file.endsWith(".segment"))
      .sort();
  const others = ["r0", "r1", "r2"];
  await underLoad(cluster, async (load) => {
    await load.advances();
    await cluster.kill("r3", "SIGSTOP");
    const value = new Uint8Array(1_000_000).fill(7);
    let written = 0;
    const write = () => load.client.kv.put(`large/${written++ % 4}`, value);
    // What fits the queues and the sockets reaches it in any case.
    while (written * value.length < 1.5 * limits.peerQueueBytes) await write();
    const missed = others.map((name) => segmentsOf(name).at(-1));
    const haveCut = async () => {
      await write();
      return others.every((name, index) => !segmentsOf(name).includes(missed[index]));
    };
    await until(haveCut, "the logs to be cut", 400_000);

    await cluster.kill("r3", "SIGCONT");
    await cluster.process("r3").printed(/Fetched the state at position/, 120_000);
    await becomesVoter(load.client, "r3");
    await cluster.kill("r1");
  });
});

import { cpSync, rmSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { expectFailure, hintsIn, jsonOf, outputOf } from "../cli/fixtures.js";
import { underLoad, withTickets } from "./load.js";
import {
  administer,
  joining,
  makeReplica,
  memberFile,
  readJson,
  restartWhole,
  retire,
  sandbox,
  spareAddress,
} from "./operations.js";

test("four members become seven and then four, and a removed one is added again", async () => {
  const cluster = await sandbox.startCluster({ args: withTickets });
  await underLoad(cluster, async (load) => {
    for (const index of [4, 5, 6]) {
      const name = `r${index}`;
      const file = await makeReplica(cluster, name, spareAddress(cluster, index));
      await cluster.start(name, joining(cluster));
      cluster.names.push(name);
      expect(await administer(cluster, "member", "add", file)).toMatchObject({ members: cluster.names });
      await load.advances(1);
    }
    expect(await load.client.status()).toMatchObject({ view: 3, tolerates: 2 });
    await Promise.all([cluster.kill("r0"), cluster.kill("r2")]);
    await load.advances(1);
  });
  await restartWhole(cluster);

  await underLoad(cluster, async (load) => {
    expectFailure(
      await cluster.run(["member", "remove", "r0"]),
      1,
      /tolerate 1 faulty replicas, not 2.*--force/,
    );
    for (const [name, ...flags] of [["r0", "--force"], ["r1"], ["r5"]]) {
      expect((await administer(cluster, "member", "remove", name, ...flags)).tolerates).toBe(1);
      await retire(cluster, name);
      await load.advances(1);
    }
    expect(cluster.names).toHaveLength(4);

    await cluster.start("r0", joining(cluster));
    cluster.names.push("r0");
    await administer(cluster, "member", "add", memberFile(cluster, "r0"));
    await administer(cluster, "member", "remove", "r6");
    await retire(cluster, "r6");
    // From here on no call completes without r0's vote.
    await cluster.kill("r2");
  });
  await restartWhole(cluster);
});

test("every founder is replaced while clients stay connected, and receipts verify from the founding file", async () => {
  const cluster = await sandbox.startCluster({ args: withTickets });
  const kept = sandbox.folder();
  const founding = join(kept, "cluster.json");
  cpSync(join(cluster.dir, "cluster.json"), founding);
  const takeReceipt = (name) =>
    outputOf(cluster.run(["call", "kv.incr", '{"key":"receipts"}', "--receipt", join(kept, name)]));
  await takeReceipt("old.json");

  await underLoad(cluster, async (load) => {
    for (const [index, old] of ["r0", "r1", "r2", "r3"].entries()) {
      const isNamesake = old === "r1";
      const name = isNamesake ? old : `n${index}`;
      if (isNamesake) {
        await retire(cluster, old);
        rmSync(cluster.folder(old), { recursive: true });
      }
      const file = await makeReplica(cluster, name, spareAddress(cluster, isNamesake ? index : 10 + index));
      await cluster.start(name, joining(cluster));
      await administer(cluster, "member", "replace", old, file);
      if (!isNamesake) await retire(cluster, old);
      cluster.names.push(name);
      await load.advances(1);
    }
  });
  await restartWhole(cluster);

  await takeReceipt("new.json");
  for (const [name, result] of [
    ["old.json", 1],
    ["new.json", 2],
  ]) {
    const verified = await jsonOf(sandbox.run(["verify", join(kept, name), "--cluster", founding, "--json"]));
    expect(verified.result).toBe(result);
  }

  await Promise.all(cluster.names.map((name) => cluster.kill(name)));
  // `dev` finds the later views in the replicas' folders.
  cpSync(founding, join(cluster.dir, "cluster.json"));
  const dev = sandbox.start(["dev", "--dir", cluster.dir]);
  await dev.printed(/Press Ctrl-C/, 120_000);
  expect(dev.stdout.match(/^ {2}\w+(?= .* pid \d+$)/gm).map((name) => name.trim())).toEqual(cluster.names);
  expect(dev.stdout).toMatch(/get hello\S+ +-> +"world"/);
});

test("a member is moved, and its peers, its clients and its member.json follow", async () => {
  const cluster = await sandbox.startCluster({ args: withTickets });
  const address = spareAddress(cluster, 9);
  await underLoad(cluster, async (load) => {
    expectFailure(
      await cluster.run(["member", "move", "r1", cluster.addresses[2]]),
      1,
      /r2 is at .* already/,
    );
    await administer(cluster, "member", "move", "r1", address);
    await cluster.kill("r3");
    await load.advances();
  });
  expect(readJson(memberFile(cluster, "r1")).address).toBe(address);
  await restartWhole(cluster);
  expect(cluster.process("r1").stderr).toContain(`ready on ${address}`);
  expect((await administer(cluster, "member", "list"))[1]).toMatchObject({ name: "r1", address, up: true });
});

test("a change that waits says for what, can be cancelled, and is taken up by the same command", async () => {
  const cluster = await sandbox.startCluster({
    init: ["--readmission-seconds", "3600", "--domains", "a,a,b,c"],
  });
  expect(await outputOf(cluster.run(["status", "--timeout", "30"]))).toMatch(
    /DOMAIN.*domain a holds r0, r1/s,
  );
  const file = await makeReplica(cluster, "r4", spareAddress(cluster, 4));
  const add = () => sandbox.start(["member", "add", file, "--dir", cluster.dir, "--timeout", "180"]);

  const cancelled = add();
  await cancelled.printed(/Waiting for r4 to start/);
  expect(await outputOf(cluster.run(["member", "list"]))).toMatch(
    /under way: add r4\. It waits for r4 to start/,
  );
  expect(await outputOf(cluster.run(["member", "cancel"]))).toContain("add r4");
  expectFailure(await cancelled.ended, 1, /was cancelled/);
  expectFailure(await cluster.run(["member", "cancel"]), 1, /No change is under way/);

  const interrupted = add();
  await interrupted.printed(/--join/);
  await interrupted.kill("SIGINT");
  expect(await outputOf(cluster.run(["status", "--timeout", "30"]))).toMatch(/^r4 .* down +joining/m);
  const again = add();
  await again.printed(/Another change comes first: add r4/);
  const joiner = sandbox.spawn("sh", ["-c", `exec ${hintsIn(interrupted.stderr)[0]}`]);
  expect(await outputOf(again.ended)).toMatch(/^Added r4\. View 1 has r0, r1, r2, r3, r4/);

  await joiner.kill();
  await administer(cluster, "member", "remove", "r4", "--unresponsive");
  expectFailure(await cluster.run(["member", "add", file]), 1, /can be added again in \d+ s/);

  await cluster.kill("r3");
  expectFailure(await cluster.run(["member", "remove", "r0"]), 1, /no working quorum: .* Down: r3.*--force/s);
  expect(readJson(cluster.dir, "cluster.json").views).toHaveLength(2);
});

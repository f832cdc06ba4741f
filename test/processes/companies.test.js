/** Each party works in a folder of its own, and only public files pass between them. */
import { cpSync, existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFailed, test } from "vitest";
import { connect } from "../../dist/index.js";
import { expectFailure, jsonOf, outputOf } from "../cli/fixtures.js";
import { withTickets } from "./load.js";
import { readJson, sandbox } from "./operations.js";

class Party {
  home = sandbox.folder();

  constructor(name) {
    this.name = name;
  }

  /** With the operator's key and the cluster.json that lie in its replica's folder. */
  run(...words) {
    return sandbox.run(words, { cwd: this.home, env: { PARSIMONY_DIR: "replica" } });
  }

  send(file, to, name) {
    cpSync(join(this.home, file), join(to.home, name));
  }

  makeReplica(port) {
    const place = ["--name", this.name, "--address", `127.0.0.1:${port}`, "--domain", this.name];
    return jsonOf(this.run("keygen", ...place, "--out", "replica", "--json"));
  }

  async start(...options) {
    const replica = sandbox.start(["replica", "replica", ...withTickets, ...options], { cwd: this.home });
    this.replica = replica;
    onTestFailed(() => console.error(replica.stderr));
    await replica.printed(/ is ready on /);
  }

  /** Returns the ID. */
  async propose(...words) {
    const result = await this.run(...words, "--json", "--timeout", "180");
    expectFailure(result, 4, /waits for \d more/);
    return String(JSON.parse(result.stdout).id);
  }

  approveLast(id) {
    return outputOf(this.run("approve", id, "--timeout", "180"));
  }
}

test("four companies found a ledger and run it, and every change takes three of them", async () => {
  const port = await sandbox.reservePorts();
  const founders = ["acme", "bolt", "cora", "dyne"].map((name) => new Party(name));
  const [acme, bolt, cora, dyne] = founders;
  await Promise.all(founders.map((party, index) => party.makeReplica(port + index)));
  const fingerprints = await Promise.all(
    founders.map(async (party, index) => {
      const files = [...founders.slice(index), ...founders.slice(0, index)].map((other) => {
        other.send("replica/member.json", party, `${other.name}.json`);
        return `${other.name}.json`;
      });
      const init = party.run("init", "--dir", "ledger", "--members", files.join(), "--approvals", "3");
      return /^Fingerprint: (\w{64})$/m.exec(await outputOf(init))[1];
    }),
  );
  expect(new Set(fingerprints).size).toBe(1);
  expect(readdirSync(join(acme.home, "ledger"))).toEqual(["cluster.json"]);
  await Promise.all(founders.map((party) => party.start("--join", "ledger/cluster.json")));

  const shop = new Party("shop");
  const { fingerprint } = await jsonOf(shop.run("keygen", "--client", "shop", "--out", "shop.key", "--json"));
  shop.send("shop.key.pub", acme, "shop.pub");
  acme.send("ledger/cluster.json", shop, "cluster.json");
  const take = ["call", "tickets.take", '{"queue":"a"}', "--cluster", "cluster.json", "--key", "shop.key"];
  const addShop = await acme.propose("client", "add", "shop", "--allow", "tickets.*", "--public", "shop.pub");
  expect(await outputOf(bolt.run("approve"))).toContain(
    `add client shop, which may call tickets.*\n  key ${fingerprint}`,
  );
  await acme.propose("approve", addShop);
  await bolt.propose("approve", addShop);
  expectFailure(await shop.run(...take), 1, /DENIED/);
  expect(await cora.approveLast(addShop)).toContain("Added client shop");
  expect(await outputOf(shop.run(...take))).toBe("1\n");

  const rogue = await dyne.propose("client", "add", "rogue", "--allow", "*", "--out", "rogue.key");
  expect(existsSync(join(dyne.home, "rogue.key"))).toBe(true);
  expectFailure(await acme.run("withdraw", rogue), 1, /dyne-admin can withdraw it/);
  await outputOf(dyne.run("withdraw", rogue));
  expectFailure(await acme.run("approve", rogue), 1, /No command with the ID/);

  const client = await connect({
    cluster: join(shop.home, "cluster.json"),
    key: join(shop.home, "shop.key"),
    timeoutMs: 120_000,
  });
  sandbox.onCleanup(() => client.close());
  let taken = 1;
  let isOpen = true;
  const trade = (async () => {
    while (isOpen) expect(await client.call("tickets.take", { queue: "a" })).toBe(++taken);
  })();
  trade.catch(() => {});

  // The same command from another party is an approval.
  const refresh = await bolt.propose("keys", "refresh");
  expect(await cora.propose("keys", "refresh")).toBe(refresh);
  expect(await dyne.approveLast(refresh)).toContain("Refreshed the keys");

  // Each that leaves gives the last approval itself, and so loses its rights while it waits.
  const [echo, newCora] = [new Party("echo"), new Party("cora")];
  for (const [index, [leaver, joiner, second]] of [
    [dyne, echo, bolt],
    [cora, newCora, echo],
  ].entries()) {
    await joiner.makeReplica(port + 4 + index);
    joiner.send("replica/member.json", acme, "joiner.json");
    acme.send("replica/cluster.json", joiner, "cluster.json");
    await joiner.start("--join", "cluster.json");
    const replace = await acme.propose("member", "replace", leaver.name, "joiner.json");
    await second.propose("approve", replace);
    expect(await leaver.approveLast(replace)).toContain(`Replaced ${leaver.name} with ${joiner.name}`);
    await leaver.replica.kill();
    expectFailure(await leaver.run("keys", "refresh"), 1, /DENIED/);
  }
  isOpen = false;
  await trade;

  const members = [acme, bolt, newCora, echo];
  await Promise.all(members.map(({ replica }) => replica.kill()));
  await Promise.all(members.map((party) => party.start()));
  expect(await outputOf(shop.run(...take, "--timeout", "120"))).toBe(`${taken + 1}\n`);
  const revoke = await echo.propose("client", "revoke", "shop");
  await newCora.propose("approve", revoke);
  await acme.approveLast(revoke);
  expectFailure(await shop.run(...take), 1, /DENIED/);
  expect(readJson(echo.home, "replica/cluster.json").id).toBe(fingerprints[0]);
});

import { describe, expect, test } from "vitest";
import { signAsReplica } from "../../src/calls/request.js";
import { toHex } from "../../src/codec/bytes.js";
import { limits } from "../../src/limits.js";
import { slotSubject } from "../../src/ordering/certificate.js";
import { verifyReceipt } from "../../src/verify.js";
import { tally } from "../execution/fixtures.js";
import {
  change,
  countUp,
  entered,
  joiner,
  recoverWithout,
  refusal,
  reportOf,
  restartAll,
  start,
} from "../support/changes.js";
import { drop, inject, inLane, lanes, notaryOf, record } from "../support/stories.js";

describe.each(lanes)("the %s lane", (ordering) => {
  test("4, 7 and 4 members again, under load; one that was removed returns", async () => {
    const { cluster, admin } = await start({ ordering, services: [tally] });
    const client = await cluster.client();
    const stop = countUp(cluster, client, () => client.call("tally.add"), 300);
    for (const name of ["r4", "r5", "r6"])
      await change(cluster, admin, "addMember", { member: joiner(cluster, name) });
    expect(await admin.status()).toMatchObject({ view: 3, tolerates: 2, committee: { length: 3 } });
    cluster.crash("r1");
    await recoverWithout(cluster, admin, "r2");
    cluster.restart("r1");
    await restartAll(cluster);

    for (const name of ["r0", "r1", "r5"])
      await change(cluster, admin, "removeMember", { name, force: true });
    expect(await admin.status()).toMatchObject({ view: 6, tolerates: 1, committee: { length: 2 } });
    await change(cluster, admin, "addMember", { member: cluster.memberOf("r0") });
    expect(cluster.replicas).toEqual(["r2", "r3", "r4", "r6", "r0"]);
    await recoverWithout(cluster, admin, "r2");
    const count = await stop();
    expect(await admin.call("tally.read")).toBe(count);
    await cluster.settle();
  });

  test("a cluster that loses all power at any moment of a change completes it", async () => {
    const { cluster, admin } = await start({ ordering });
    const stop = countUp(cluster, await cluster.client(), undefined, 400);
    for (let view = 1; view <= 6; view++) {
      await admin.call("parsimony.refreshKeys");
      await cluster.advance((ordering === "async" ? 25 : 4) * view);
      await restartAll(cluster);
      await entered(cluster, view);
    }
    await recoverWithout(cluster, admin);
    await stop();
    await cluster.settle();
  });
});

test("every founder is replaced while a client stays, and receipts of every view verify", async () => {
  const { cluster, admin } = await start();
  const founding = cluster.world.cluster;
  const client = await cluster.client();
  const stop = countUp(cluster, client);
  const receipts = [];
  for (const [index, name] of ["r0", "r1", "r2", "r3"].entries()) {
    receipts.push((await client.callWithReceipt("kv.put", { key: "k", value: index })).receipt);
    cluster.crash(name);
    await change(cluster, admin, "replaceMember", { name, member: joiner(cluster, `s${index}`) });
  }
  await stop();
  const { receipt } = await client.callWithReceipt("kv.get", { key: "k" });
  for (const known of [founding, client.cluster()]) {
    expect(receipts.map((old) => verifyReceipt(old, known).args.value)).toEqual([0, 1, 2, 3]);
    expect(verifyReceipt(receipt, known).result).toBe(3);
  }

  const [first, ...later] = receipt.views;
  const changed = [
    later,
    receipt.views.slice(0, -1),
    [{ ...first, signatures: first.signatures.slice(0, 2) }, ...later],
    [{ ...first, signatures: first.signatures.map(() => first.signatures[0]) }, ...later],
    [{ ...first, members: first.members.slice(1) }, ...later],
    [{ ...first, position: first.position + 1 }, ...later],
  ];
  for (const views of changed)
    expect(() => verifyReceipt({ ...receipt, views }, founding)).toThrow(/not valid/);
});

test("retired keys cannot sign another chain of views for whoever knows the real one", async () => {
  const [real, forged] = [await start({ seed: 1 }), await start({ seed: 1 })];
  await change(real.cluster, real.admin, "refreshKeys");
  await change(forged.cluster, forged.admin, "moveMember", { name: "r1", address: "elsewhere:1" });
  for (let views = 1; views <= 2; views++) {
    const { receipt } = await forged.admin.callWithReceipt("kv.put", { key: "k", value: views });
    expect(verifyReceipt(receipt, real.cluster.world.cluster).args.value).toBe(views);
    expect(() => verifyReceipt(receipt, real.cluster.file)).toThrow(/its view 1 is not the one/);
    await change(forged.cluster, forged.admin, "refreshKeys");
  }
});

test("a single replica is replaced, and the cluster grows from it", async () => {
  const { cluster, admin } = await start({ replicas: 1 });
  await admin.kv.put("kept", true);
  await change(cluster, admin, "replaceMember", { name: "r0", member: joiner(cluster, "r1") });
  cluster.crash("r0");
  for (const name of ["r2", "r3", "r4"])
    await change(cluster, admin, "addMember", { member: joiner(cluster, name) });
  await recoverWithout(cluster, admin, "r1");
  expect(await admin.kv.get("kept")).toBe(true);
});

test("a client with the founding cluster.json follows more views than one message holds", async () => {
  const { cluster, admin } = await start({ replicas: 1 });
  const views = limits.viewsPerMessage + 2;
  for (let view = 0; view < views; view++) await change(cluster, admin, "refreshKeys");
  const late = cluster.world.connect(cluster.world.admin);
  await late.kv.put("k", 1);
  expect(await late.status()).toMatchObject({ view: views });
  await late.close();
});

test("a member that was down for several changes catches up, and votes", async () => {
  const { cluster, admin } = await start();
  cluster.crash("r3");
  await change(cluster, admin, "addMember", { member: joiner(cluster, "r4") });
  await change(cluster, admin, "replaceMember", { name: "r0", member: joiner(cluster, "r5") });
  await change(cluster, admin, "refreshKeys");
  cluster.restart("r3");
  await entered(cluster, 3);
  await recoverWithout(cluster, admin, "r1");
});

test("a member whose disk is lost in a later view is a learner there, and finds its coin key again", async () => {
  const { cluster, admin } = await start();
  await change(cluster, admin, "refreshKeys");
  cluster.wipe("r2");
  drop(cluster, { from: "r2", type: "forward" });
  cluster.restart("r2");
  await cluster.settle();
  await admin.call("parsimony.moveMember", { name: "r1", address: "elsewhere:1" });
  await cluster.until(() => reportOf(cluster, "r2").view === 2 && reportOf(cluster, "r2").applied > 0);
  expect(reportOf(cluster, "r2").role).toBe("learner");
  cluster.heal();
  await entered(cluster, 2);
  await recoverWithout(cluster, admin, "r0");
});

test("the view waits for a joiner, which status shows, unless the change is forced or cancelled", async () => {
  const { cluster, admin } = await start();
  const member = cluster.newMachine("r4");
  const { change: id } = await admin.call("parsimony.addMember", { member });
  await cluster.advance(10_000);
  expect(await admin.call("parsimony.overview")).toMatchObject({
    view: 0,
    change: { awaits: "r4 to start and catch up" },
  });
  expect((await admin.status()).replicas[4]).toMatchObject({ name: "r4", up: false, role: "learner" });
  await expect(admin.call("parsimony.refreshKeys")).rejects.toMatchObject(refusal("busy", /add r4/));

  await admin.call("parsimony.cancelChange", { change: id });
  await change(cluster, admin, "addMember", { member, force: true });
  cluster.restart("r4");
  await entered(cluster, 1);
  await recoverWithout(cluster, admin, "r0");
});

test("the view waits while it would leave a service without a quorum", async () => {
  const { cluster, admin } = await start({ replicas: 1, services: [tally] });
  const member = cluster.newMachine("r1");
  const machine = cluster.machine("r1");
  const { services } = machine;
  machine.services = [];
  cluster.restart("r1");
  await admin.call("parsimony.addMember", { member });
  await cluster.advance(5000);
  expect((await admin.call("parsimony.overview")).change.awaits).toBe("service tally to be loaded on r1");
  machine.services = services;
  cluster.restart("r1");
  await entered(cluster, 1);
  expect(await admin.call("tally.add")).toBe(1);
});

test("a replica that has ended a view answers no read in it", async () => {
  const { cluster, admin } = await start();
  await admin.kv.put("k", "old");
  const reader = await cluster.client();
  drop(cluster, { type: ["checkpoint", "stable"] });
  await admin.call("parsimony.refreshKeys");
  await cluster.advance(2000);
  await expect(reader.kv.get("k", { timeoutMs: 5000 })).rejects.toMatchObject({ code: "TIMEOUT" });
  cluster.heal();
  expect(await reader.kv.get("k")).toBe("old");
});

test("a removed member is told so, and gets no more state", async () => {
  const { cluster, admin, lines } = await start({ replicas: 5 });
  cluster.crash("r4");
  await change(cluster, admin, "removeMember", { name: "r4" });
  const sent = record(cluster, { to: "r4", type: ["donation", "lane"] });
  cluster.restart("r4");
  await admin.kv.put("secret", 1);
  await cluster.advance(10_000);
  expect(lines.join("\n")).toMatch(/r4: It is no member any more: view 1 removed it/);
  expect(sent).toEqual([]);
});

test("changes that make no sense are refused, with the cause", async () => {
  const { cluster, admin } = await start();
  const member = cluster.newMachine("r4");
  const { tlsKey } = cluster.memberOf("r1");
  const cases = [
    [
      "removeMember",
      { name: "r1" },
      refusal("lowers-tolerance", /tolerate 0 faulty replicas, not 1.*--force/),
    ],
    ["removeMember", { name: "r9" }, refusal("not-found", /has r0, r1, r2, r3/)],
    ["addMember", { member: { ...member, name: "r1" } }, refusal("name-taken", /r1/)],
    ["addMember", { member: { ...member, tlsKey } }, refusal("key-taken", /member r1/)],
    [
      "addMember",
      { member: { ...member, tlsKey: cluster.world.admin.tlsKey } },
      refusal("key-taken", /admin/),
    ],
    ["addMember", { member: { ...member, exchangeKey: "00".repeat(32) } }, { code: "INVALID" }],
    ["addMember", { member: { ...member, address: "nowhere" } }, { code: "INVALID" }],
    ["addMember", { member: { ...member, coinKey: "00" } }, { code: "INVALID" }],
    ["moveMember", { name: "r1", address: `${"a".repeat(400)}:1` }, { code: "INVALID" }],
    ["cancelChange", { change: 7 }, refusal("not-found", /7/)],
  ];
  for (const [method, args, error] of cases)
    await expect(admin.call(`parsimony.${method}`, args)).rejects.toMatchObject(error);
  const alice = await cluster.client("alice");
  await expect(alice.call("parsimony.refreshKeys")).rejects.toMatchObject({ code: "DENIED" });
});

test("status warns of a security domain that holds more than t", async () => {
  const { cluster, admin } = await start();
  await change(cluster, admin, "addMember", { member: { ...joiner(cluster, "r4"), domain: "acme" } });
  expect((await admin.status()).warnings).toEqual([]);
  await change(cluster, admin, "addMember", { member: { ...joiner(cluster, "r5"), domain: "acme" } });
  expect((await admin.status()).warnings).toEqual([expect.stringMatching(/acme holds r4, r5/)]);
});

test("one removed as unresponsive waits twice as long each time, less a credit for time served", async () => {
  const { cluster, admin } = await start({ replicas: 2, readmissionSeconds: 10 });
  const waitAfterRemoval = async () => {
    await change(cluster, admin, "removeMember", { name: "r1", unresponsive: true });
    const args = { member: cluster.memberOf("r1") };
    const { message } = await admin.call("parsimony.addMember", args).catch((error) => error);
    const seconds = Number(/added again in (\d+) s/.exec(message)[1]);
    await cluster.advance(1000 * seconds);
    await change(cluster, admin, "addMember", args);
    return seconds;
  };
  expect([await waitAfterRemoval(), await waitAfterRemoval(), await waitAfterRemoval()]).toEqual([
    10, 20, 40,
  ]);
  await cluster.advance(71_000);
  expect(await waitAfterRemoval()).toBe(80 - 30);
});

describe("a refresh", () => {
  test("replaces every signing key and coin key, and the old ones cannot vote", async () => {
    const { cluster, admin } = await start({ ordering: "signed" });
    const machine = cluster.machine("r3");
    const [oldSecrets, oldMember] = [machine.secrets, cluster.memberOf("r3")];
    await change(cluster, admin, "refreshKeys");
    for (const [index, member] of cluster.file.views[0].members.entries()) {
      for (const key of ["signingKey", "exchangeKey", "coinKey"])
        expect(member[key]).not.toBe(cluster.file.members[index][key]);
    }
    expect(Object.keys(machine.secrets)).toEqual(["signingSecret"]);
    expect(toHex(machine.secrets.signingSecret)).not.toBe(toHex(oldSecrets.signingSecret));

    const newSecrets = machine.secrets;
    cluster.crash("r2");
    machine.secrets = oldSecrets;
    cluster.restart("r3");
    await expect(admin.kv.put("k", 1, { timeoutMs: 20_000 })).rejects.toThrow(/lacks the keys of view 1/);
    machine.secrets = newSecrets;
    cluster.restart("r2");
    cluster.restart("r3");
    await change(cluster, admin, "removeMember", { name: "r3", force: true });
    await expect(admin.call("parsimony.addMember", { member: oldMember })).rejects.toMatchObject(
      refusal("barred", /refresh/),
    );
  });

  test("goes on without a member that is down, which keeps its key", async () => {
    const { cluster, admin } = await start();
    cluster.crash("r3");
    await change(cluster, admin, "refreshKeys");
    const kept = cluster.file.views[0].members.filter(
      ({ signingKey }, i) => signingKey === cluster.file.members[i].signingKey,
    );
    expect(kept.map(({ name }) => name)).toEqual(["r3"]);
  });
});

describe("proof against a member", () => {
  /** The culprit sends the leader two echoes for one slot. */
  function echoTwice(cluster, culprit, notary = notaryOf(cluster, culprit)) {
    for (const hash of [new Uint8Array(32).fill(1), new Uint8Array(32).fill(2)]) {
      const signature = notary.sign(slotSubject("echo", 0, { slot: 99, hash }));
      inject(cluster, culprit, "r0", inLane({ type: "echo", slot: 99, hash, signature }));
    }
  }
  const proven = [{ replica: "r2", kind: "equivocation", proven: true }];

  test("removes it once that keeps t, and its key is never readmitted", async () => {
    const { cluster, admin } = await start();
    echoTwice(cluster, "r2");
    await cluster.advance(2000);
    expect(await admin.status()).toMatchObject({ view: 0, faults: proven });
    await admin.call("parsimony.addMember", { member: joiner(cluster, "r4") });
    await entered(cluster, 2);
    expect(cluster.replicas).toEqual(["r0", "r1", "r3", "r4"]);
    expect((await admin.status()).faults).toEqual(proven);
    const member = cluster.memberOf("r2");
    const other = cluster.newMachine("r5");
    for (const disguise of [
      member,
      { ...other, tlsKey: member.tlsKey },
      { ...other, signingKey: member.signingKey },
    ])
      await expect(admin.call("parsimony.addMember", { member: disguise })).rejects.toMatchObject(
        refusal("barred", /never/),
      );
  });

  test.each([
    ["always", 4, 3],
    ["never", 5, 5],
  ])("under the policy %s, leaves %i members as %i", async (removeProven, replicas, left) => {
    const { cluster, admin } = await start({ replicas, removeProven });
    echoTwice(cluster, "r2");
    await cluster.advance(5000);
    expect([cluster.replicas.length, (await admin.status()).faults]).toEqual([left, proven]);
  });

  test("cannot be made up", async () => {
    const { cluster, admin } = await start({ replicas: 5 });
    const [accuser, victim] = [notaryOf(cluster, "r1"), notaryOf(cluster, "r2")];
    echoTwice(cluster, "r2", accuser);
    const signed = (byte, slot, type = "echo") => {
      const digest = new Uint8Array(32).fill(byte);
      return { digest, signature: victim.sign({ type, epoch: 0, slot, digest }) };
    };
    const pairs = [
      [signed(1, 5), signed(1, 5)],
      [signed(1, 5), signed(2, 6)],
      [signed(1, 5), signed(2, 5, "attestation")],
    ];
    for (const [first, second] of pairs) {
      const proof = { culprit: "r2", view: 0, of: "echo", epoch: 0, slot: 5, first, second };
      inject(cluster, "r1", "r0", {
        type: "forward",
        position: 1e6,
        requests: [signAsReplica({ type: "accusation", proof }, accuser)],
      });
    }
    await cluster.advance(5000);
    const { view, faults, replicas } = await admin.status();
    expect([view, faults, replicas[0].applied > 0]).toEqual([
      0,
      [{ replica: "r1", kind: "false-accusation", proven: false }],
      true,
    ]);
  });
});

import { expect, test } from "vitest";
import { codeOf, failure, journal, register, start } from "../client/fixtures.js";

test("an allow-list grants exactly what it names", async () => {
  const { cluster } = await start({ services: [journal, { ...journal, name: "kv2" }] });
  const alice = await cluster.client("alice", { allow: ["kv.*", "journal.read"] });
  await alice.kv.put("k", 1);
  expect(await codeOf(alice.call("kv2.read"))).toBe("DENIED");
  expect(await codeOf(alice.call("journal.readAll"))).toBe("DENIED");
  expect(await failure(alice.call("journal.add", 1))).toMatchObject({
    code: "DENIED",
    message: expect.stringContaining("journal.add"),
  });
  expect(await alice.call("journal.read")).toEqual([]);
});

test("no allow-list grants administration", async () => {
  const { cluster } = await start({ replicas: 1 });
  const alice = await cluster.client("alice", { allow: ["*"] });
  for (const method of ["addClient", "revokeClient", "listClients"]) {
    expect(await codeOf(alice.call(`parsimony.${method}`, { name: "alice" }))).toBe("DENIED");
  }
  for (const pattern of ["parsimony.*", "parsimony.addClient", "*.*", "kv", "kv.g*", "", 1]) {
    expect(await codeOf(register(cluster, "bob", [pattern]))).toBe("INVALID");
  }
});

test("an unknown key is denied, and works once it has been added", async () => {
  const { cluster, client } = await start();
  const identity = cluster.world.newIdentity("carol");
  const carol = cluster.world.connect(identity);
  expect(await codeOf(carol.kv.incr("k"))).toBe("DENIED");
  expect(await codeOf(carol.status())).toBe("DENIED");
  const { name, signingKey, tlsKey } = identity;
  await client.call("parsimony.addClient", { name, signingKey, tlsKey, allow: ["kv.*"] });
  expect(await carol.kv.incr("k")).toBe(1);
});

test("revocation stops a connected client, and its name and keys are never reused", async () => {
  const { cluster, client } = await start();
  const identity = await register(cluster, "alice");
  const alice = cluster.world.connect(identity);
  await alice.kv.incr("k", { idempotencyKey: "once" });
  await client.call("parsimony.revokeClient", { name: "alice" });

  expect(await codeOf(alice.kv.incr("k"))).toBe("DENIED");
  expect(await codeOf(alice.kv.incr("k", { idempotencyKey: "once" }))).toBe("DENIED");
  expect(await codeOf(alice.status())).toBe("DENIED");
  expect(await codeOf(cluster.world.connect(identity).kv.incr("k"))).toBe("DENIED");
  expect(await client.kv.get("k")).toBe(1);

  expect((await failure(register(cluster, "alice"))).reason).toBe("name-taken");
  const { signingKey, tlsKey } = cluster.world.newIdentity("bob");
  for (const old of [{ signingKey: identity.signingKey }, { tlsKey: identity.tlsKey }]) {
    const adding = client.call("parsimony.addClient", {
      name: "bob",
      signingKey,
      tlsKey,
      allow: ["*"],
      ...old,
    });
    expect((await failure(adding)).reason).toBe("key-taken");
  }
  expect(await client.call("parsimony.listClients", { after: "admin" })).toMatchObject([
    { name: "alice", revoked: true },
  ]);
});

test("the last administrator cannot be revoked", async () => {
  const { cluster, client } = await start({ replicas: 1 });
  await cluster.client("alice");
  const revoke = async (name) => (await failure(client.call("parsimony.revokeClient", { name }))).reason;
  expect(await revoke("admin")).toBe("last-administrator");
  expect(await revoke("nobody")).toBe("not-found");
});

test("a client whose key is replaced is told so, and does not wait in vain", async () => {
  const { cluster } = await start();
  const [admin, alice] = [await cluster.client(), await cluster.client("alice")];
  await alice.kv.put("k", 1);
  const { signingKey, tlsKey } = cluster.world.newIdentity("alice");
  await admin.call("parsimony.replaceClient", { name: "alice", signingKey, tlsKey });
  await cluster.advance(100);
  await expect(alice.kv.put("k", 2)).rejects.toMatchObject({ code: "EXPIRED" });
  await expect(alice.kv.put("k", 3)).rejects.toMatchObject({ code: "DENIED" });
  expect(await admin.kv.get("k")).toBe(1);
});

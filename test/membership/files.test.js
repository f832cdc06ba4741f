import { describe, expect, test } from "vitest";
import { nativeCrypto } from "../../src/crypto/native.js";
import { checkClusterFile, clusterIdOf } from "../../src/membership/cluster-file.js";
import { checkClientKeyFile, checkReplicaKeyFile } from "../../src/membership/key-files.js";
import { isName } from "../../src/membership/names.js";
import { found } from "../support/protocol-network.js";

function refusalOf(check) {
  try {
    check();
  } catch (error) {
    expect(error.code).toBe("INVALID");
    return error.message;
  }
  throw new Error("it was accepted");
}

/** A copy of `file` with one field, such as "members.0.name", replaced. */
function edited(file, path, value) {
  const copy = structuredClone(file);
  const steps = path.split(".");
  const last = steps.pop();
  steps.reduce((part, step) => part[step], copy)[last] = value;
  return copy;
}

describe("cluster.json", () => {
  const { cluster } = found(4);
  const check = (json) => checkClusterFile(json, "d/cluster.json", nativeCrypto);
  const otherKey = "ab".repeat(32);

  test.each([1, 2, 4, 64])("of %i replicas passes as it was founded", (size) => {
    const founded = found(size).cluster;
    expect(check(JSON.parse(JSON.stringify(founded)))).toEqual(founded);
  });

  test("may have an address edited", () => {
    expect(check(edited(cluster, "members.1.address", "[::1]:9000")).members[1].address).toBe("[::1]:9000");
  });

  test.each([
    ["id", otherKey],
    ["members.0.name", "r9"],
    ["members.0.signingKey", otherKey],
    ["members.0.tlsKey", otherKey],
    ["members.0.coinKey", otherKey],
    ["members", cluster.members.slice(1)],
    ["members", cluster.members.toReversed()],
    ["administrators.0.signingKey", otherKey],
    ["settings.idempotencyHours", 1],
  ])("may not have %s edited", (path, value) => {
    expect(refusalOf(() => check(edited(cluster, path, value)))).toContain("only addresses may be edited");
  });

  test.each([
    ["version", 2, "d/cluster.json has format version 2, and this Parsimony reads up to 1. Upgrade"],
    ["version", undefined, "version is missing"],
    ["members", [], "members must not be empty"],
    ["members.2.signingKey", "abc", "members[2].signingKey must be 64 hex digits"],
    ["members.2.name", "../r2", "members[2].name must be a name"],
    ["members.2.address", "nowhere", "the address of r2"],
    ["settings.ordering", "other", 'settings.ordering must be ("signed" | "short" | "mac" | "async")'],
  ])("with a bad %s is refused, naming the cause", (path, value, message) => {
    expect(refusalOf(() => check(edited(cluster, path, value)))).toContain(message);
  });

  test.each([[null], [5], ["text"], [[]], [{}]])("that holds %j is refused, naming the file", (json) => {
    expect(refusalOf(() => check(json))).toMatch(/^d\/cluster\.json is damaged.*Restore it/);
  });

  test.each(["name", "signingKey", "tlsKey"])(
    "in which two members share a %s is refused, whatever its id",
    (field) => {
      const twice = edited(cluster, `members.3.${field}`, cluster.members[0][field]);
      const message = refusalOf(() => check({ ...twice, id: clusterIdOf(twice, nativeCrypto) }));
      expect(message).toContain(`two members have the same ${field}`);
    },
  );
});

describe("a key file", () => {
  const secret = "5ec7e7".padEnd(64, "0");
  const client = {
    kind: "client",
    version: 1,
    name: "admin",
    signingSecret: secret,
    tls: { privateKey: secret, certificate: "certificate" },
  };
  const replica = { ...client, kind: "replica", coinSecret: secret };

  test("passes only as its own kind", () => {
    expect(checkClientKeyFile(client, "a.key")).toEqual(client);
    expect(checkReplicaKeyFile(replica, "a.key")).toEqual(replica);
    expect(refusalOf(() => checkClientKeyFile(replica, "a.key"))).toContain("is no client key");
    expect(refusalOf(() => checkReplicaKeyFile(client, "a.key"))).toContain("is no replica key");
  });

  test("of a newer version asks for an upgrade", () => {
    expect(refusalOf(() => checkClientKeyFile({ version: 2 }, "a.key"))).toContain("Upgrade");
  });

  test("that is damaged is refused without repeating a secret", () => {
    const damage = [
      ...["kind", "version", "name", "signingSecret", "coinSecret", "tls"].map((path) => [
        path,
        `${secret}!`,
      ]),
      ["signingSecret", secret.slice(0, 63)],
      ["tls.privateKey", [secret]],
    ];
    for (const [path, value] of damage) {
      const message = refusalOf(() => checkReplicaKeyFile(edited(replica, path, value), "a.key"));
      expect(message).toContain(`${path} must be`);
      expect(message).not.toContain("5ec7e7");
    }
    expect(refusalOf(() => checkReplicaKeyFile(secret, "a.key"))).not.toContain("5ec7e7");
  });
});

test("names are safe in paths and commands", () => {
  expect(["r0", "_a-b", "x".repeat(64)].every(isName)).toBe(true);
  expect(["", "-r", "a.b", "a/b", "a b", "r0\n", "é", "x".repeat(65), 5].filter(isName)).toEqual([]);
});

import { cpSync, existsSync, readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { updateCopy } from "../../dist/deployment/cluster-copies.js";
import { createCluster } from "../../dist/deployment/create-cluster.js";
import { createClientKeyFiles, createMember } from "../../dist/deployment/create-keys.js";
import { loadMemberFile, loadPublicKey } from "../../dist/deployment/credentials.js";
import { ReplicaFiles } from "../../dist/deployment/replica-files.js";
import { Sandbox } from "../support/processes.js";
import { outputOf } from "./fixtures.js";

const sandbox = new Sandbox();
afterAll(() => sandbox.cleanup());

const home = sandbox.folder();
const at = (...path) => join(home, ...path);
const textAt = (...path) => readFileSync(at(...path), "utf8");
const found = (...files) => createCluster(sandbox.folder(), { memberFiles: files.map((file) => at(file)) });
const saved = (contents) => join(sandbox.folder({ file: contents }), "file");
const edited = (file, fields) => saved(JSON.stringify({ ...JSON.parse(textAt(file)), ...fields }));

beforeAll(async () => {
  await outputOf(sandbox.run(["keygen", "--name", "a", "--address", "localhost:1", "--out", at("a")]));
  await createMember(at("b"), { name: "b", address: "localhost:2", domain: "bolt" }, "b-admin");
  await createClientKeyFiles(at("shop.key"), "shop");
});

test("secrets are private, and the public files hold none", () => {
  for (const [secret, publicPart] of [
    ["a/replica.key", "a/member.json"],
    ["a/admin.key", "a/member.json"],
    ["shop.key", "shop.key.pub"],
  ]) {
    expect(statSync(at(secret)).mode & 0o777).toBe(0o600);
    expect(textAt(publicPart)).not.toContain(JSON.parse(textAt(secret)).signingSecret);
    expect(textAt(publicPart)).not.toMatch(/private/i);
  }
  expect(loadMemberFile(at("a/member.json")).operator.name).toBe("a-admin");
});

test("nothing is overwritten, and nothing is left of an attempt", async () => {
  const before = textAt("a/replica.key");
  await expect(createMember(at("a"), { name: "a", address: "localhost:1" }, "x")).rejects.toThrow(
    /never overwritten/,
  );
  expect(textAt("a/replica.key")).toBe(before);
  const folder = sandbox.folder({ "taken.pub": "" });
  await expect(createClientKeyFiles(join(folder, "taken"), "shop")).rejects.toThrow(/never overwritten/);
  expect(readdirSync(folder)).toEqual(["taken.pub"]);
});

describe.each([
  ["a/member.json", loadMemberFile, "a/replica.key", "shop.key.pub"],
  ["shop.key.pub", loadPublicKey, "shop.key", "a/member.json"],
])("%s", (file, load, secret, otherKind) => {
  test("reads alike however it was saved", () => {
    const text = `\ufeff${textAt(file).replaceAll("\n", "\r\n")}`;
    for (const encoding of ["utf8", "utf16le"])
      expect(load(saved(Buffer.from(text, encoding)))).toEqual(load(at(file)));
  });

  test.each([
    ["missing", () => at("nothing"), /There is no .*keygen/],
    ["a folder", () => home, /is a folder/],
    ["empty", () => saved(""), /not valid JSON/],
    ["cut short", () => saved(textAt(file).slice(0, 99)), /not valid JSON/],
    ["a list", () => saved("[]"), /is damaged, or is no/],
    ["the secret key", () => at(secret), /is a secret key/],
    ["of another kind", () => at(otherKind), /kind must be/],
    ["too new", () => edited(file, { version: 2 }), /format version 2.*Upgrade/],
    ["short of a digit", () => edited(file, { tlsKey: "0".repeat(63) }), /tlsKey must be 64 hex digits/],
    ["badly named", () => edited(file, { name: "../a" }), /name must be a name/],
  ])("is refused if it is %s", (_, path, message) => {
    expect(() => load(path())).toThrow(message);
  });
});

test.each([
  [{ address: "localhost" }, /port is missing/],
  [{ exchangeKey: "0".repeat(64) }, /exchangeKey is no valid key/],
  [{ operator: { name: "a-admin" } }, /operator\.signingKey is missing/],
])("a member.json with %j is refused", (fields, message) => {
  expect(() => loadMemberFile(edited("a/member.json", fields))).toThrow(message);
});

describe("founding from members", () => {
  test("gives one cluster in any order", async () => {
    const cluster = await found("a/member.json", "b/member.json");
    expect(await found("b/member.json", "a/member.json")).toEqual(cluster);
    expect(cluster.administrators.map(({ name }) => name)).toEqual(["a-admin", "b-admin"]);
    expect(cluster.members[1]).toMatchObject({ domain: "bolt", operator: "b-admin" });
  });

  test.each(["name", "address", "signingKey", "tlsKey", "exchangeKey", "operator"])(
    "refuses two that share their %s",
    async (field) => {
      const twin = edited("b/member.json", { [field]: loadMemberFile(at("a/member.json"))[field] });
      const memberFiles = [at("a/member.json"), twin];
      await expect(createCluster(at("never"), { memberFiles })).rejects.toThrow(/both have the/);
      expect(existsSync(at("never"))).toBe(false);
    },
  );

  test("refuses one without an operator", async () => {
    const memberFiles = [edited("a/member.json", { operator: undefined })];
    await expect(createCluster(at("never"), { memberFiles })).rejects.toThrow(/names no operator/);
  });
});

describe("joining", () => {
  const open = (folder, joined) => new ReplicaFiles(folder, joined, () => console);

  test("is needed once, and never changes a replica's cluster", async () => {
    const folder = sandbox.folder();
    cpSync(at("b"), folder, { recursive: true });
    const [own, other] = [await found("a/member.json"), await found("b/member.json")];
    expect(() => open(folder)).toThrow(/with --join/);
    expect(open(folder, saved(JSON.stringify(own))).address).toBe("localhost:2");
    expect(() => open(folder, saved(JSON.stringify(other)))).toThrow(/is of another cluster/);
    expect(open(folder).cluster).toEqual(own);
  });

  test("keeps an address that was edited in the copy", async () => {
    const cluster = await found("a/member.json");
    const copy = saved(JSON.stringify(cluster).replace("localhost:1", "localhost:9"));
    expect(updateCopy(copy, cluster).members[0].address).toBe("localhost:9");
  });
});

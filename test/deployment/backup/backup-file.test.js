import fc from "fast-check";
import { afterAll, beforeAll, expect, test } from "vitest";
import { nativeCrypto } from "../../../src/crypto/native.js";
import { entriesOf, verifyBackup } from "../../../src/deployment/backup/backup-file.js";
import { hashView, makeLink } from "../../../src/membership/view-chain.js";
import { Sandbox } from "../../support/processes.js";
import { bytesOf, checkpointWith, found, save } from "./fixtures.js";

const sandbox = new Sandbox();
afterAll(() => sandbox.cleanup());
const folder = sandbox.folder();
const founded = found();
let source;
let bytes;

beforeAll(async () => {
  source = await checkpointWith(founded);
  bytes = bytesOf(source);
});

function expectRefusal(contents, message, pinned) {
  const path = save(folder, contents);
  expect(() => verifyBackup(path, pinned)).toThrow(
    expect.objectContaining({ code: "INVALID", message: expect.stringMatching(message) }),
  );
}

const anywhere = () => fc.noBias(fc.nat(bytes.length - 1));
const check = (...property) => fc.assert(fc.property(...property), { seed: 1, numRuns: 200 });

test("a backup gives back every entry, in order, and says what it is of", async () => {
  const write = (state) => {
    for (const key of ["dbig\0a", "dbig\0b"])
      state.set(key, new Uint8Array(700_000).fill(key.at(-1) === "a" ? 1 : 2));
    state.set("eempty", new Uint8Array());
  };
  const large = await checkpointWith(founded, { keys: 1000, write });
  const backup = verifyBackup(save(folder, bytesOf(large)), founded.cluster);
  expect(backup).toMatchObject({ cluster: { id: founded.cluster.id }, now: 1_700_000_000_000, keys: 1002 });
  const flatten = (entries) =>
    Array.from(entries, ([key, value]) => [key, Buffer.from(value).toString("base64")]);
  expect(flatten(entriesOf(backup))).toEqual(flatten(large.store.range("", "\xfe")));
});

test("a backup that is cut short anywhere is refused", () => {
  const cutAt = (length) => expectRefusal(bytes.subarray(0, length), /is damaged: it ends too early/);
  for (const length of [0, 1, 17, 21, 25, bytes.length - 1]) cutAt(length);
  check(anywhere(), cutAt);
});

test("a backup with any byte altered, inserted or appended is refused", () => {
  const message = /is damaged|format version/;
  const alter = (index, mask) => expectRefusal(bytes.with(index, bytes[index] ^ mask), message);
  for (let index = 0; index < 32; index++) alter(index, 1);
  check(anywhere(), fc.integer({ min: 1, max: 255 }), alter);
  check(anywhere(), fc.uint8Array({ minLength: 1 }), (index, more) =>
    expectRefusal(Buffer.concat([bytes.subarray(0, index), more, bytes.subarray(index)]), message),
  );
  for (const more of [Buffer.alloc(1), Buffer.alloc(4), bytes])
    expectRefusal(Buffer.concat([bytes, more]), /it should end after/);
});

test("a well-formed backup with an entry changed, and every hash mended, is refused", async () => {
  const forged = await checkpointWith(founded, {
    write: (state) => state.set("vkey-3", Buffer.from("forged")),
  });
  const { checkpoint } = forged.signed;
  const alone = founded.sign(checkpoint, ["r2"]).signatures;
  const strangers = found().sign(checkpoint).signatures;
  for (const signatures of [source.signed.signatures, [], alone, [...alone, ...alone], strangers])
    expectRefusal(
      bytesOf({ ...forged, signed: { checkpoint, signatures } }),
      /have not signed its checkpoint/,
    );
});

test("a backup of another cluster is refused once the cluster is pinned", async () => {
  const other = bytesOf(await checkpointWith(found()));
  expectRefusal(other, new RegExp(`not of ${founded.cluster.id}`), founded.cluster);
});

test("a view's members vouch for nothing past its end", () => {
  const endingAt = (position) => {
    const record = { number: 1, members: founded.cluster.members };
    const last = { ...source.signed.checkpoint, position, next: hashView(record, nativeCrypto) };
    return { ...founded.cluster, views: [makeLink(record, founded.sign(last, ["r0", "r1", "r2"]))] };
  };
  expect(verifyBackup(save(folder, bytes), endingAt(7)).keys).toBe(40);
  expectRefusal(bytes, /had ended before its position/, endingAt(6));
});

test("a newer format, and a file of another kind, are named as such", () => {
  expectRefusal(bytes.with(20, 2), /format version 2.*Upgrade/);
  expectRefusal(JSON.stringify(founded.cluster), /is no backup/);
  expect(() => verifyBackup(folder)).toThrow(/no plain file/);
  expect(() => verifyBackup(`${folder}/missing`)).toThrow(/Cannot read .*no such file/);
});

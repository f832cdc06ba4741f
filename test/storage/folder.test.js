import { statSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { SimulatedDisk } from "../../src/simulator/disk.js";
import { openDiskFolder } from "../../src/storage/disk-folder.js";
import { Log } from "../../src/storage/log.js";
import { segmentStarts } from "../../src/storage/log-format.js";
import { bytes, readFile, seededRandom, temporaryFolder, text, writeFile } from "./fixtures.js";

const kinds = {
  "a disk folder": () => openDiskFolder(temporaryFolder()),
  "a simulated disk": () => new SimulatedDisk({ later: setImmediate, random: seededRandom(1) }),
};

async function completesLater(start) {
  let returned = false;
  const outcome = new Promise((resolve) => start((error) => resolve({ error, returned })));
  returned = true;
  expect(await outcome).toEqual({ error: undefined, returned: true });
}

describe.each(Object.entries(kinds))("%s", (_name, newFolder) => {
  test("reads what was written, with zeros in gaps, and stops at the end", () => {
    const file = newFolder().create("a");
    file.writeBlocking(bytes("abc"), 0);
    file.writeBlocking(bytes("..z").subarray(2), 5);
    const target = new Uint8Array(8).fill(0x2d);
    expect([file.size(), file.read(target, 1), text(target)]).toEqual([6, 5, "bc\0\0z---"]);
    expect(file.read(target, 100)).toBe(0);
    file.close();
  });

  test("truncated bytes do not come back when the file grows", () => {
    const folder = newFolder();
    const file = folder.create("a");
    file.writeBlocking(bytes("abcdef"), 0);
    file.truncate(2);
    file.truncate(4);
    file.close();
    expect(text(readFile(folder, "a"))).toBe("ab\0\0");
  });

  test("create empties a file, and open needs one", () => {
    const folder = newFolder();
    writeFile(folder, "a", bytes("old"));
    folder.create("a").close();
    expect(readFile(folder, "a")).toHaveLength(0);
    expect(() => folder.open("b")).toThrow();
  });

  test("a renamed file replaces its target and stays open", () => {
    const folder = newFolder();
    writeFile(folder, "b", bytes("older"));
    const file = folder.create("a");
    folder.rename("a", "b");
    file.writeBlocking(bytes("new"), 0);
    file.close();
    expect([folder.list(), text(readFile(folder, "b"))]).toEqual([["b"], "new"]);
  });

  test("nothing completes at once", async () => {
    const folder = newFolder();
    const file = folder.create("a");
    await completesLater((done) => file.write(bytes("abc"), 1, done));
    await completesLater((done) => file.sync(done));
    await completesLater((done) => folder.sync(done));
    await completesLater((done) => folder.later(done));
    file.close();
    expect(text(readFile(folder, "a"))).toBe("\0abc");
  });

  test("a closed file can be closed again, but not used", () => {
    const file = newFolder().create("a");
    file.close();
    file.close();
    expect(() => file.writeBlocking(bytes("a"), 0)).toThrow(/closed/);
  });

  test("carries a log of small and large groups over several segments", async () => {
    const folder = newFolder();
    const records = [100, 70_000, 0, 300_000, 100, 9_000_000, 100, 100].map((length, index) =>
      Buffer.alloc(length, `record ${index}.`),
    );
    const log = Log.open(folder, { segmentBytes: 1_000_000 });
    for (const record of records) await completesLater((done) => log.append([record], done));
    log.close();

    const reopened = Log.open(folder);
    const read = [...reopened.groups()].flatMap((group) => group.records);
    reopened.close();
    expect(read.map((record, index) => records[index].equals(record))).toEqual(records.map(() => true));
    expect([segmentStarts(folder.list()).length, reopened.tornBytes]).toEqual([2, 0]);
  });
});

test.skipIf(process.platform === "win32")("a disk folder is created for its owner alone", () => {
  const path = join(temporaryFolder(), "replica", "data");
  openDiskFolder(path).create("a").close();
  expect([path, join(path, "a")].map((each) => statSync(each).mode & 0o777)).toEqual([0o700, 0o600]);
});

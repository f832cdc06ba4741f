import { expect, test, vi } from "vitest";
import { bytes, readFile, steppedDisk, text, writeFile } from "../storage/fixtures.js";

/** What `story` returns under each of many seeds, on a disk with one durable, empty file. */
function outcomes(story) {
  return Array.from({ length: 200 }, (_, seed) => {
    const stepped = steppedDisk(seed);
    writeFile(stepped.disk, "a", bytes(""));
    return story({ ...stepped, file: stepped.disk.open("a") });
  });
}

function afterCrash(disk) {
  disk.crash();
  return text(readFile(disk, "a"));
}

test("of an unsynced write there survives nothing, all, a prefix, or some sectors", () => {
  const written = "x".repeat(2048);
  const story = ({ disk, file }) => {
    file.writeBlocking(bytes(written), 0);
    return afterCrash(disk);
  };
  const survivors = outcomes(story);
  expect(survivors).toContain("");
  expect(survivors).toContain(written);
  expect(survivors.some((content) => content.length % 512 !== 0)).toBe(true);
  expect(survivors.some((content) => /^\0{512}x/.test(content))).toBe(true);
  expect(outcomes(story)).toEqual(survivors);
});

test("a sync covers what was written before it began, and only that", () => {
  const survivors = outcomes(({ disk, file, settle }) => {
    file.writeBlocking(bytes("a"), 0);
    file.sync(() => {});
    file.writeBlocking(bytes("b"), 1);
    settle();
    return afterCrash(disk);
  });
  expect(new Set(survivors)).toEqual(new Set(["a", "ab"]));
});

test("an unsynced truncation may be undone", () => {
  const survivors = outcomes(({ disk, file }) => {
    file.writeBlocking(bytes("ab"), 0);
    file.syncBlocking();
    file.truncate(1);
    return afterCrash(disk);
  });
  expect(new Set(survivors)).toEqual(new Set(["a", "ab"]));
});

test("what survived one power cut survives the next", () => {
  outcomes(({ disk, file }) => {
    file.writeBlocking(bytes("x".repeat(2048)), 0);
    expect(afterCrash(disk)).toBe(afterCrash(disk));
  });
});

test("names are sure to last only after a directory sync", () => {
  const namesAfter = (synced) =>
    outcomes(({ disk, settle }) => {
      disk.create("b").syncBlocking();
      disk.rename("a", "c");
      disk.sync(() => {});
      if (synced) settle();
      disk.crash();
      return disk.list().sort().join("");
    });
  expect(new Set(namesAfter(false))).toEqual(new Set(["a", "ab", "c", "bc"]));
  expect(new Set(namesAfter(true))).toEqual(new Set(["bc"]));
});

test("after a power cut nothing pending completes, and old files cannot be written", () => {
  const { disk, settle } = steppedDisk();
  const done = vi.fn();
  const file = disk.create("a");
  file.write(bytes("a"), 0, done);
  file.sync(done);
  disk.sync(done);
  disk.later(done);
  disk.crash();
  settle();
  expect(done).not.toHaveBeenCalled();
  expect(() => file.writeBlocking(bytes("b"), 0)).toThrow(/closed/);
});

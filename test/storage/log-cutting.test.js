import { expect, test, vi } from "vitest";
import { Log, LogDamagedError } from "../../src/storage/log.js";
import { segmentHeaderBytes, segmentName, segmentStarts } from "../../src/storage/log-format.js";
import { markName } from "../../src/storage/log-mark.js";
import { bytes, readFile, steppedDisk, text, writeFile } from "./fixtures.js";

const groupsOf = (log, from) =>
  Array.from(log.groups(from), ({ offset, records }) => [offset, text(records[0])]);
const segmentsOf = (disk) => segmentStarts(disk.list());

/** A log with a segment for each string, and a group for each of its letters. */
function logOf(...segments) {
  const stepped = steppedDisk();
  const log = Log.open(stepped.disk);
  const offsetOf = {};
  for (const letters of segments) {
    for (const letter of letters) {
      const done = (_, offset) => Object.assign(offsetOf, { [letter]: offset });
      log.append([bytes(letter)], done, { beginsSegment: letter === letters[0] });
      stepped.settle();
    }
  }
  return { ...stepped, log, offsetOf };
}

const lettersOf = (log) => groupsOf(log).reduce((all, [, letter]) => all + letter, "");

test("a group can begin a segment, and leaves no empty one behind", () => {
  const { disk, offsetOf } = logOf("ab", "c", "de");
  expect(segmentsOf(disk)).toEqual([0, offsetOf.c, offsetOf.d]);
  expect(lettersOf(Log.open(disk))).toBe("abcde");
});

test("the zeros at the end of an earlier segment hide no lost group", () => {
  const { disk, offsetOf } = logOf("ab", "c");
  const content = readFile(disk, segmentName(0));
  for (const damaged of [content.with(-1, 1), content.fill(0, segmentHeaderBytes + offsetOf.b)]) {
    writeFile(disk, segmentName(0), damaged);
    expect(() => Log.open(disk)).toThrow(LogDamagedError);
  }
});

test.each([
  ["a", "abcde"],
  ["b", "abcde"],
  ["c", "cde"],
  ["d", "de"],
  ["e", "de"],
])("a cut before %s keeps %s", (letter, kept) => {
  const { disk, log, offsetOf, settle } = logOf("ab", "c", "de");
  log.cutBefore(offsetOf[letter]);
  expect([log.start, lettersOf(log)]).toEqual([offsetOf[kept[0]], kept]);
  settle();
  disk.crash();
  expect(lettersOf(Log.open(disk))).toBe(kept);
});

test("the last segment is never cut, and what has been cut cannot be read", () => {
  const { log, offsetOf } = logOf("ab", "c");
  log.cutBefore(Infinity);
  expect(lettersOf(log)).toBe("c");
  expect(() => groupsOf(log, offsetOf.b)).toThrow(LogDamagedError);
});

test("a closed log removes nothing more, since another may have been opened", () => {
  const { disk, log, offsetOf, settle } = logOf("a", "b", "c");
  log.cutBefore(offsetOf.c);
  log.close();
  settle();
  expect(disk.list()).toEqual([markName, ...[offsetOf.b, offsetOf.c].map(segmentName)]);
});

test("a segment that cannot be removed fails the next append", () => {
  const { disk, log, offsetOf, settle } = logOf("a", "b");
  disk.remove = () => {
    throw new Error("read-only file system");
  };
  log.cutBefore(offsetOf.b);
  settle();
  const done = vi.fn();
  log.append([bytes("c")], done);
  settle();
  expect(done.mock.calls[0][0].message).toContain("read-only file system");
});

test("power cuts amid appends and cuts leave no gap, and lose no durable group that was to be kept", () => {
  const seen = { cutsUndone: 0, cutsDone: 0, appendsLost: 0 };
  for (let seed = 1; seed <= 100; seed++) {
    const { disk, pending, random } = steppedDisk(seed);
    const durable = [];
    let keptFrom = 0;
    let log = Log.open(disk, { segmentBytes: 150 });
    let underWay;
    const append = (record) => {
      const done = (error, offset) => {
        expect(error).toBeUndefined();
        durable.push([offset, record]);
        underWay = undefined;
      };
      underWay = record;
      log.append([bytes(record)], done, { beginsSegment: random() < 0.4 });
    };

    for (let step = 1; step <= 200; step++) {
      const choice = random();
      if (choice < 0.1 && durable.length > 0) {
        // Only at a group that is durable.
        keptFrom = Math.max(keptFrom, durable[Math.floor(random() * durable.length)][0]);
        log.cutBefore(keptFrom);
      } else if (choice < 0.5 && underWay === undefined) append(`group ${step}`);
      else pending.splice(Math.floor(random() * pending.length), 1)[0]?.();
      if (random() > 0.05) continue;

      const { start } = log;
      disk.crash();
      log = Log.open(disk, { segmentBytes: 150 });
      const found = groupsOf(log);
      if (underWay && found.at(-1)?.[1] === underWay) durable.push(found.at(-1));
      else if (underWay) seen.appendsLost += 1;
      underWay = undefined;
      expect(log.start, `seed ${seed}`).toBeLessThanOrEqual(keptFrom);
      expect(found, `seed ${seed}`).toEqual(durable.filter(([offset]) => offset >= log.start));
      if (start > 0) seen[log.start < start ? "cutsUndone" : "cutsDone"] += 1;
    }
  }
  expect(Math.min(...Object.values(seen))).toBeGreaterThan(10);
});

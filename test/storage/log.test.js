import { crc32 } from "node:zlib";
import { describe, expect, test, vi } from "vitest";
import { Log, LogDamagedError } from "../../src/storage/log.js";
import {
  encodeGroup,
  encodeGroupInPieces,
  pieceBytes,
  segmentHeaderBytes,
  segmentName,
  segmentStarts,
} from "../../src/storage/log-format.js";
import { markName } from "../../src/storage/log-mark.js";
import { readAheadBytes } from "../../src/storage/log-read-ahead.js";
import { bytes, readFile, steppedDisk, text, writeFile } from "./fixtures.js";

const firstSegment = segmentName(0);

/** A log on a simulated disk, with one group for each list of texts. */
function logOf(groups, options) {
  const stepped = steppedDisk();
  const log = Log.open(stepped.disk, options);
  const append = (texts, target = log) => {
    const done = vi.fn();
    target.append(texts.map(bytes), done);
    expect(done).not.toHaveBeenCalled();
    stepped.settle();
    expect(done).toHaveBeenCalledOnce();
    const [error, offset] = done.mock.calls[0];
    return { error, offset };
  };
  const offsets = groups.map((texts) => append(texts).offset);
  return { ...stepped, log, append, offsets };
}

/** The segments of such a log, without the zeros ahead of its end, and apart from them its mark. */
function filesOf(groups, options) {
  const { disk, offsets } = logOf(groups, options);
  Log.open(disk).close();
  const { [markName]: mark, ...files } = Object.fromEntries(
    disk.list().map((name) => [name, readFile(disk, name)]),
  );
  return { files, mark, offsets };
}

function diskWith(files) {
  const { disk } = steppedDisk();
  for (const [name, content] of Object.entries(files)) writeFile(disk, name, content);
  return disk;
}

function contents(log, fromOffset) {
  return Array.from(log.groups(fromOffset), (group) => group.records.map(text));
}

function flipped(content, position, bit = 0) {
  const copy = Buffer.from(content);
  copy[position] ^= 1 << bit;
  return copy;
}

function thrownBy(action) {
  try {
    action();
  } catch (error) {
    return error;
  }
}

/** Lets `change` replace methods of every file that is opened from now on. */
function alterFiles(disk, change) {
  const open = disk.open.bind(disk);
  disk.open = (name) => {
    const file = open(name);
    return { ...file, ...change(file) };
  };
}

const story = [["one", "", "two"], [], ["three"], ["four", "five"], ["six"], ["seven", "eight"]];
const shortSegments = { segmentBytes: 80 };

describe("appending and reading", () => {
  test("groups are read from any offset on, before and after reopening", () => {
    const { disk, log, offsets } = logOf(story, shortSegments);
    expect(segmentStarts(disk.list())).toHaveLength(3);
    for (const each of [log, Log.open(disk)]) {
      expect(Array.from(each.groups(), (group) => group.offset)).toEqual(offsets);
      for (const [index, offset] of offsets.entries())
        expect(contents(each, offset)).toEqual(story.slice(index));
    }
  });

  test("a group is not read until it is durable", () => {
    for (const options of [{}, { segmentBytes: 1 }]) {
      const { log, pending } = logOf([["a"]], options);
      log.append([bytes("b")], () => {});
      for (; pending.length > 0; pending.shift()()) expect(contents(log)).toEqual([["a"]]);
      expect(contents(log)).toEqual([["a"], ["b"]]);
    }
  });

  test("a reader goes on through appends that start new segments", () => {
    const { log, append } = logOf([story[0]], shortSegments);
    const read = [];
    for (const group of log.groups()) {
      read.push(group.records);
      if (read.length < story.length) append(story[read.length]);
    }
    expect(read.map((records) => records.map(text))).toEqual(story);
  });

  test("reading is lazy, reads ahead, and leaves earlier records as they were", () => {
    const groups = Array.from({ length: 3000 }, (_, index) => [`${index}`.padEnd(300, ".")]);
    const { disk } = logOf(groups);
    let reads = 0;
    const read = (file, ...rest) => {
      reads += 1;
      return file.read(...rest);
    };
    alterFiles(disk, (file) => ({ read: (...rest) => read(file, ...rest) }));
    const log = Log.open(disk);
    reads = 0;
    const [first] = log.groups();
    expect([first.offset, reads]).toEqual([0, 1]);
    expect([...log.groups()].map((group) => group.records.map(text))).toEqual(groups);
    expect(reads).toBeLessThan(20);
  });

  test("each append makes one data sync, and none that blocks", () => {
    const { disk, append } = logOf([]);
    const syncs = [];
    const sync = (file, done) => {
      syncs.push("later");
      file.sync(done);
    };
    alterFiles(disk, (file) => ({
      sync: (done) => sync(file, done),
      syncBlocking: () => syncs.push("blocking"),
    }));
    const log = Log.open(disk, shortSegments);
    for (const texts of [["a"], ["b".repeat(500_000)], ["c"], ["d"]]) {
      syncs.length = 0;
      append(texts, log);
      expect(syncs).toEqual(["later"]);
    }
  });

  test("a group in pieces has the same bytes, wherever a piece ends", () => {
    const segment = { start: 0, salt: 1 };
    const long = Buffer.alloc(2 * pieceBytes, "pattern");
    for (let length = pieceBytes - 14; length <= pieceBytes; length++) {
      const records = [
        long.subarray(0, length),
        bytes(""),
        bytes("ab"),
        long.subarray(0, length % 2 ? 0 : undefined),
      ];
      const whole = encodeGroup(segment, 0, records);
      const joined = Buffer.alloc(whole.length);
      for (const piece of encodeGroupInPieces(segment, 0, records)) joined.set(piece.bytes, piece.at);
      expect(joined.equals(whole)).toBe(true);
    }
  });

  test("a young log is small", () => {
    expect(readFile(logOf(story).disk, firstSegment).length).toBeLessThan(8192);
  });

  test("a created log is durable, and is never replaced", () => {
    for (let seed = 0; seed < 20; seed++) {
      const { disk } = steppedDisk(seed);
      Log.create(disk, [bytes("birth")]);
      disk.crash();
      expect(thrownBy(() => Log.create(disk, []))).toMatchObject({ code: "INVALID" });
      expect(contents(Log.open(disk))).toEqual([["birth"]]);
    }
  });

  test("closing lets the sync under way finish, and refuses what follows", () => {
    const { disk, log, append, settle } = logOf([]);
    const done = vi.fn();
    log.append([bytes("a")], done);
    log.close();
    settle();
    expect(done).toHaveBeenCalledExactlyOnceWith(undefined, 0);
    expect(append(["b"]).error).toMatchObject({ code: "CLOSED" });
    expect(thrownBy(() => contents(log))).toMatchObject({ code: "CLOSED" });
    expect(contents(Log.open(disk))).toEqual([["a"]]);
  });
});

describe("a torn end", () => {
  const { files, offsets } = filesOf(story);
  const whole = files[firstSegment];
  const lastPosition = segmentHeaderBytes + offsets.at(-1);
  const openWith = (...parts) => Log.open(diskWith({ [firstSegment]: Buffer.concat(parts) }));

  test.each([
    ["nothing", Buffer.alloc(0)],
    ["zeros", Buffer.alloc(100)],
    ["garbage", Buffer.alloc(100, "garbage")],
  ])("the last group is cut off at whichever byte it ends, with %s behind it", (_name, rest) => {
    for (let cut = lastPosition; cut < whole.length; cut++) {
      const log = openWith(whole.subarray(0, cut), rest);
      expect(contents(log)).toEqual(story.slice(0, -1));
      const torn = text(whole.subarray(lastPosition, cut)) + text(rest);
      expect(log.tornBytes).toBe(torn.replace(/\0+$/, "").length);
    }
  });

  test("the last group is cut off when only its later part survived", () => {
    for (let lost = lastPosition + 1; lost < whole.length; lost++) {
      const log = openWith(Buffer.from(whole).fill(0, lastPosition, lost));
      expect([contents(log), log.tornBytes]).toEqual([story.slice(0, -1), whole.length - lastPosition]);
    }
  });

  test("garbage behind a whole group costs no group, and is gone afterwards", () => {
    const disk = diskWith({ [firstSegment]: Buffer.concat([whole, bytes("garbage")]) });
    const log = Log.open(disk);
    expect([contents(log), log.tornBytes]).toEqual([story, 7]);
    disk.crash();
    expect(Log.open(disk).tornBytes).toBe(0);
  });

  test("records that imitate groups are not taken for groups", () => {
    const { disk, append } = logOf([["first"]]);
    const offset = 29;
    const recordOffset = offset + 24;
    const copied = readFile(disk, firstSegment).subarray(segmentHeaderBytes, segmentHeaderBytes + offset);
    const atTheRightOffset = encodeGroup({ start: 0, salt: 0 }, recordOffset, [bytes("imitation")]);
    expect(append([text(atTheRightOffset) + text(copied)]).offset).toBe(offset);

    const content = readFile(disk, firstSegment);
    expect(content.indexOf(atTheRightOffset)).toBe(segmentHeaderBytes + recordOffset);
    content.fill(0, segmentHeaderBytes + offset, segmentHeaderBytes + recordOffset);
    expect(contents(openWith(content))).toEqual([["first"]]);
  });
});

describe("damage", () => {
  const { files, offsets } = filesOf(story, shortSegments);
  const names = Object.keys(files);

  test("a flipped bit anywhere before the last group is reported, and the file is left alone", () => {
    for (const name of names) {
      const start = Number(name.match(/\d+/)[0]);
      const groupPositions = offsets.map((offset) => segmentHeaderBytes + offset - start);
      const end = name === names.at(-1) ? groupPositions.at(-1) : files[name].length;
      for (let at = 0; at < end; at++) {
        const position = at < segmentHeaderBytes ? 0 : groupPositions.findLast((each) => each <= at);
        for (let bit = 0; bit < 8; bit++) {
          const content = flipped(files[name], at, bit);
          const disk = diskWith({ ...files, [name]: content });
          const error = thrownBy(() => Log.open(disk));
          expect(error).toBeInstanceOf(LogDamagedError);
          expect(error.message).toContain(`byte ${position} of ${name}`);
          expect(readFile(disk, name).equals(content)).toBe(true);
        }
      }
    }
  });

  test("a wiped group is reported wherever the next header falls among the reads", () => {
    for (let length = readAheadBytes - 70; length < readAheadBytes; length += 3) {
      const long = filesOf([["a".repeat(length)], ["b"]]);
      long.files[firstSegment].fill(0, segmentHeaderBytes, segmentHeaderBytes + long.offsets[1]);
      expect(() => Log.open(diskWith(long.files))).toThrow(LogDamagedError);
    }
  });

  test("a bad group is reported even if the group behind it is torn", () => {
    const content = filesOf([["first"], ["second"]]).files[firstSegment];
    const disk = diskWith({ [firstSegment]: flipped(content, content.indexOf("first")).subarray(0, -3) });
    expect(() => Log.open(disk)).toThrow(LogDamagedError);
  });

  test("a shortened earlier segment is reported, and so is one that is missing between others", () => {
    for (const name of names.slice(0, -1)) {
      const { [name]: content, ...others } = files;
      // A log without its first segment is one that has been cut.
      if (name !== names[0]) expect(() => Log.open(diskWith(others))).toThrow(LogDamagedError);
      for (let length = 0; length < content.length; length++) {
        expect(() => Log.open(diskWith({ ...files, [name]: content.subarray(0, length) }))).toThrow(
          LogDamagedError,
        );
      }
    }
  });

  test("damage after opening is reported by the read that meets it", () => {
    const disk = diskWith(files);
    const log = Log.open(disk);
    writeFile(disk, names[1], flipped(files[names[1]], files[names[1]].indexOf("three")));
    expect(thrownBy(() => contents(log))).toMatchObject({ name: "LogDamagedError", file: names[1] });
    disk.rename(names[0], "elsewhere");
    expect(thrownBy(() => contents(log))).toMatchObject({ name: "LogDamagedError", file: names[0] });
  });

  test("an offset that names no group is reported", () => {
    const log = Log.open(diskWith(files));
    for (const offset of [-1, 1, 10_000]) expect(() => contents(log, offset)).toThrow(LogDamagedError);
  });

  test("a newer version is refused, and is not damage, even where old segments are gone", () => {
    const newer = Buffer.from(files[names[2]]);
    newer.writeUInt32LE(2, 8);
    newer.writeUInt32LE(crc32(newer.subarray(0, 24)), 24);
    for (const others of [files, {}]) {
      expect(thrownBy(() => Log.open(diskWith({ ...others, [names[2]]: newer })))).toMatchObject({
        name: "ParsimonyError",
        code: "INVALID",
        message: expect.stringContaining("format version 2"),
      });
    }
  });
});

describe("an end that had been synced", () => {
  const { files, mark, offsets } = filesOf(story, shortSegments);
  const last = Object.keys(files).at(-1);
  const { [last]: whole, ...earlier } = files;
  const openWith = (changed) => Log.open(diskWith({ ...earlier, [markName]: mark, ...changed }));

  test("is damage, not a torn write, whichever bit is flipped and wherever it is cut or zeroed", () => {
    expect(contents(openWith({ [last]: whole }))).toEqual(story);
    for (let at = segmentHeaderBytes; at < whole.length; at++) {
      for (const content of [
        flipped(whole, at, at % 8),
        whole.subarray(0, at),
        Buffer.from(whole).fill(0, at),
      ])
        expect(() => openWith({ [last]: content })).toThrow(LogDamagedError);
    }
  });

  test("is missed when the last segment is gone", () => {
    expect(() => openWith({})).toThrow(/what had been synced from here on is missing/);
  });

  test("is marked before the append is done, and never before the sync", () => {
    const { disk, log, pending } = logOf([["first"]]);
    const marks = [readFile(disk, markName)];
    log.append([bytes("second")], () => marks.push(readFile(disk, markName)));
    expect(readFile(disk, markName)).toEqual(marks[0]);
    pending.shift()();
    const spoilt = flipped(readFile(disk, firstSegment), readFile(disk, firstSegment).indexOf("second"));
    const [before, after] = marks.map((each) => diskWith({ [firstSegment]: spoilt, [markName]: each }));
    expect(contents(Log.open(before))).toEqual([["first"]]);
    expect(() => Log.open(after)).toThrow(LogDamagedError);
  });

  test("a mark that is spoilt condemns no sound log, and is written anew", () => {
    for (let at = 0; at < mark.length; at++) {
      const disk = diskWith({ ...files, [markName]: flipped(mark, at, 7) });
      expect(Array.from(Log.open(disk).groups(), ({ offset }) => offset)).toEqual(offsets);
      expect(readFile(disk, markName)).toEqual(mark);
    }
  });

  test("the mark of a log that is gone does not bind a new one", () => {
    expect(contents(Log.open(diskWith({ [markName]: mark })))).toEqual([]);
  });
});

describe("a failing disk", () => {
  const failure = new Error("EIO: i/o error");
  const throwing = () => {
    throw failure;
  };

  test.each([
    ["sync", 1, {}],
    ["sync", 1, { segmentBytes: 1 }],
    ["writeBlocking", 1, {}],
    ["writeBlocking", 1, { segmentBytes: 1 }],
    ["write", 500_000, {}],
  ])("after one failed %s (%i bytes, %o), every append fails", (method, size, options) => {
    const { disk, append } = logOf([["a"]]);
    let failing = false;
    const fail = method === "writeBlocking" ? throwing : (...rest) => disk.later(() => rest.at(-1)(failure));
    alterFiles(disk, (file) => ({ [method]: (...rest) => (failing ? fail : file[method])(...rest) }));
    const log = Log.open(disk, options);

    failing = true;
    expect(append(["b".repeat(size)], log).error).toMatchObject({ cause: failure });
    failing = false;
    expect(append(["c"], log).error.message).toMatch(/Cannot write the log .* EIO/);
    expect(contents(log)).toEqual([["a"]]);
    expect(contents(Log.open(disk)).flat()).not.toContain("c");
  });

  test("a failed directory sync fails the append that starts a segment", () => {
    const { disk, append } = logOf([["a"]], { segmentBytes: 1 });
    disk.sync = (done) => disk.later(() => done(failure));
    expect(append(["b"]).error).toMatchObject({ cause: failure });
  });

  test("opening writes the last group again, in case a failed sync left it in the cache alone", () => {
    const { disk } = logOf([["first"], ["second"]]);
    let written = "";
    alterFiles(disk, () => ({
      writeBlocking: (content) => {
        written += text(content);
      },
    }));
    Log.open(disk);
    expect(written).toContain("second");
    expect(written).not.toContain("first");
  });
});

test("power cuts and killed processes lose nothing that was acknowledged or read, and leave no damage", () => {
  let tornEnds = 0;
  for (let seed = 0; seed < 300; seed++) {
    const { disk, pending, random } = steppedDisk(seed);
    const below = (limit) => Math.floor(random() * limit);
    let promised = [];
    let inFlight;
    for (let life = 0; life < 10; life++) {
      const log = Log.open(disk, { segmentBytes: 500 + below(8000) });
      if (log.tornBytes > 0) tornEnds += 1;
      const found = Array.from(log.groups(), ({ offset, records }) => `${offset}:${records.map(text)}`);
      const expected = found.length > promised.length ? [...promised, inFlight] : promised;
      expect(found.slice(0, promised.length), `seed ${seed}`).toEqual(promised);
      expect(found.map(withoutOffset), `seed ${seed}`).toEqual(expected.map(withoutOffset));
      promised = found;

      for (let steps = below(8); steps > 0; steps--) {
        if (pending.length > 0) {
          pending.shift()();
          continue;
        }
        const texts = Array.from({ length: below(4) }, () => `${below(1e6)}.`.repeat(below(200)));
        inFlight = `:${texts}`;
        log.append(texts.map(bytes), (error, offset) => {
          expect(error).toBeUndefined();
          promised.push(`${offset}:${texts}`);
        });
      }
      pending.length = 0;
      if (random() < 0.6) disk.crash();
    }
  }
  expect(tornEnds).toBeGreaterThan(50);
});

function withoutOffset(group) {
  return group.slice(group.indexOf(":"));
}

test("a power cut at any step of creating a log leaves it whole or absent", () => {
  for (let seed = 0; seed < 100; seed++) {
    const { disk } = steppedDisk(seed);
    const cut = () => {
      throw new Error("power cut");
    };
    const step = ["rename", "syncBlocking", "open"][seed % 3];
    if (step === "open") alterFiles(disk, () => ({ syncBlocking: cut }));
    else disk[step] = cut;
    expect(() => Log.create(disk, [bytes("birth")])).toThrow("power cut");
    delete disk[step];
    disk.crash();
    expect([[], [["birth"]]]).toContainEqual(contents(Log.open(disk)));
  }
});

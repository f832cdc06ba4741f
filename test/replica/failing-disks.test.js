import { describe, expect, test } from "vitest";
import { markerIn } from "../../src/checkpoints/marker.js";
import { damageIn } from "../../src/simulator/checkers/checkpoints.js";
import { FailingDisk, logDamages, operations } from "../../src/simulator/failing-disk.js";
import { Random } from "../../src/simulator/random.js";
import { segmentName } from "../../src/storage/log-format.js";
import { localPrefix, treePrefix } from "../../src/storage/tree.js";
import { readFile, text } from "../storage/fixtures.js";
import { entered, reportOf, start } from "../support/changes.js";
import { anyEcho, drop, record } from "../support/stories.js";

const notes = {
  name: "notes",
  commands: {
    write: ({ state }, note) => state.set("note", note),
    copy({ state }) {
      try {
        state.set("copy", state.get("note"));
      } catch {
        state.set("copy", "unreadable");
      }
      return state.get("copy");
    },
  },
  queries: { read: ({ state }) => state.get("note") },
};

/** Gives r1 a disk that can fail, and collects the errors with which it stops. */
async function withFailingDisk(options = {}) {
  const started = await start(options);
  const stops = [];
  const disk = new FailingDisk(started.cluster.machine("r1"), new Random(options.seed ?? 1), {
    trace: (line) => started.lines.push(line),
    stopped: (error) => stops.push(error.message),
  });
  started.cluster.restart("r1");
  await started.admin.kv.put("warm", true);
  return { ...started, disk, stops };
}

/** The replica is whole, and the cluster serves although it needs that one's vote. */
async function expectBack(cluster, admin, name = "r1") {
  const machine = cluster.machine(name);
  await cluster.until(
    () => reportOf(cluster, name).role === "voter" && !damageIn(machine.store, cluster.world.crypto),
  );
  await cluster.settle();
  cluster.crash("r2");
  await admin.kv.put("needs its vote", true);
}

describe("a value that rots while the replica runs", () => {
  /** The check in the background has ended its pass, and rests. "sound" becomes "round" on the victim's disk. */
  async function rotted(options, victim = "r1") {
    const started = await start({ services: [notes], execution: "all", ...options });
    const { cluster, admin } = started;
    await Promise.all([admin.kv.put("note", "sound"), admin.call("notes.write", "sound")]);
    await admin.call("parsimony.checkpoint");
    for (let round = 0; round < 5; round++) {
      await admin.kv.put("filler", "x".repeat(3000));
      await cluster.advance(1000);
    }
    const { store } = cluster.machine(victim);
    for (const [key, value] of [...store.range("", treePrefix)]) {
      if (key.endsWith("note"))
        store.corrupt(key, Buffer.from(text(value).replace("sound", "round"), "latin1"));
    }
    const said = [];
    cluster.world.wire.filters.add(({ from, bytes }) => void (from === victim && said.push(text(bytes))));
    await cluster.advance(1000);
    expect(started.lines.join()).not.toContain("damaged");
    return { ...started, said };
  }

  test.each([
    ["a fast read", (admin) => admin.kv.get("note")],
    [
      "a list",
      async (admin) => {
        for await (const { value } of admin.kv.list({ prefix: "no" })) return value;
      },
    ],
    ["a query", (admin) => admin.call("notes.read")],
    ["a handler that catches what it meets", (admin) => admin.call("notes.copy")],
  ])("is noticed by %s, never leaves the replica, and is repaired", async (_, read) => {
    const { cluster, admin, lines, said } = await rotted();
    expect(await read(admin)).toBe("sound");
    await cluster.advance(100);
    expect(lines.join("\n")).toMatch(/r1: The state is damaged: an entry differs from its tree/);
    await expectBack(cluster, admin);
    expect(said.join()).not.toMatch(/round|unreadable/);
  });

  test("is not donated", async () => {
    const { cluster, admin, lines, said } = await rotted({ replicas: 7, logSegmentBytes: 2048 });
    cluster.wipe("r3");
    cluster.cut(
      ({ from, to }) => to === "r3" && from !== "r1" && !lines.join().includes("r1: The state is damaged"),
    );
    cluster.restart("r3");
    await cluster.until(() => lines.join().includes("r1: The state is damaged"));
    await expectBack(cluster, admin, "r3");
    expect(said.join()).not.toContain("round");
    expect(reportOf(cluster, "r3").faults.map(({ kind }) => kind)).not.toContain("wrong-state");
  });

  test("stops a replica that has no peers", async () => {
    const { admin, said } = await rotted({ replicas: 1 }, "r0");
    await expect(admin.kv.get("note")).rejects.toThrow(
      /r0 stopped: The state is damaged: .* Restore a backup/,
    );
    expect(said.join()).not.toContain("round");
  });
});

test("whichever key of the store has rotted, a replica that starts on it is repaired", async () => {
  const { cluster, admin } = await start();
  await admin.call("parsimony.checkpoint");
  await cluster.advance(1000);
  const { store } = cluster.machine("r1");
  const contents = () =>
    Array.from(store.range("", `${localPrefix}\xff`), ([key, value]) => `${key}=${text(value)}`);
  const sound = contents();
  expect(sound.length).toBeGreaterThan(10);
  for (const [key, value] of [...store.range("", `${localPrefix}\xff`)]) {
    cluster.crash("r1");
    store.corrupt(key, Uint8Array.of((value[0] ?? 0) ^ 1, ...value.subarray(1)));
    cluster.restart("r1");
    await cluster.until(
      () => contents().join() === sound.join() && cluster.machine("r1").replica.term?.isLive,
    );
  }
  await expectBack(cluster, admin);
});

test("a replica that is repairing its clients' records is not stopped by one that asks for its status", async () => {
  const { cluster, admin } = await start();
  await admin.call("parsimony.checkpoint");
  await cluster.advance(1000);
  const { store } = cluster.machine("r1");
  for (const [key] of [...store.range("", treePrefix)]) store.corrupt(key, Uint8Array.of(255));
  drop(cluster, { to: "r1", type: "donation", donation: (donation) => donation.type === "chunk" });
  cluster.restart("r1");
  await cluster.until(() => markerIn(store) !== undefined);
  const { replicas } = await admin.status();
  expect(replicas[1].problems).toEqual([expect.stringContaining("Its state is damaged")]);
  cluster.heal();
  await expectBack(cluster, admin);
});

describe("a write that fails", () => {
  test.each(operations)("in %s stops the replica, which resumes as a voter", async (operation) => {
    const { cluster, admin, lines, disk, stops } = await withFailingDisk({ logSegmentBytes: 2048 });
    disk.failOnce(operation);
    const refreshed = operation === "save" && admin.call("parsimony.refreshKeys", {});
    let count = 0;
    while (stops.length === 0 && count < 100) {
      expect(await admin.kv.incr("n")).toBe(++count);
      await cluster.advance(300);
    }
    expect(stops).toEqual([expect.stringContaining(`EIO: i/o error, ${operation}`)]);
    cluster.restart("r1");
    if (refreshed) await entered(cluster, (await refreshed).view);
    await expectBack(cluster, admin);
    expect([await admin.kv.get("n"), lines.join().includes("learner")]).toEqual([count, false]);
  });

  test("on a disk that fills at any moment, stops the replica at each start until there is room", async () => {
    for (let writes = 0; writes < 8; writes++) {
      const { cluster, admin, lines, disk, stops } = await withFailingDisk({
        logSegmentBytes: 1024,
        seed: writes,
      });
      disk.fill(writes);
      for (const life of [1, 2]) {
        for (let calls = 0; stops.length < life && calls < 100; calls++) await admin.kv.incr("n");
        expect(stops[life - 1]).toContain("no space left on device");
        if (life === 2) disk.makeRoom();
        cluster.restart("r1");
      }
      await expectBack(cluster, admin);
      expect(lines.join()).not.toContain("learner");
    }
  });
});

describe("a damaged log", () => {
  test.each(logDamages)("with a %s makes a learner, which is readmitted", async (how) => {
    const { cluster, admin, lines, disk } = await withFailingDisk({ logSegmentBytes: 1024, seed: 3 });
    for (let calls = 0; calls < 5; calls++) await admin.kv.incr("n");
    cluster.crash("r1");
    disk.damageLog(how);
    cluster.restart("r1");
    expect(lines.join("\n")).toMatch(/is damaged at byte .* Starting as a learner/);
    await expectBack(cluster, admin);
  });

  test("whose last group held an echo that was sent does not let the replica vote in that epoch again", async () => {
    const { cluster, admin, disk } = await withFailingDisk({ ordering: "signed" });
    await cluster.advance(1000);
    const echoes = record(cluster, { from: "r1", type: anyEcho });
    cluster.cut(({ to }) => to === "r1" && echoes.length > 0);
    await admin.kv.incr("n");
    cluster.crash("r1");
    disk.damageLog("lost end");
    cluster.restart("r1");
    await cluster.advance(10);
    expect([echoes.length, reportOf(cluster, "r1").role]).toEqual([1, "learner"]);
    cluster.heal();
    await expectBack(cluster, admin);
    expect(echoes.slice(1).filter(({ epoch }) => epoch === echoes[0].epoch)).toEqual([]);
  });

  test("is not passed on to a peer that lags: the replica stops, and returns as a learner", async () => {
    const { cluster, admin, disk, stops } = await withFailingDisk({ replicas: 7 });
    cluster.crash("r3");
    await admin.kv.put("note", "sound");
    for (let calls = 0; calls < 5; calls++) await admin.kv.incr("n");
    await cluster.advance(500);
    disk.damageLog("flipped bit");
    const folder = cluster.machine("r1").disk;
    const file = folder.open(segmentName(0));
    file.writeBlocking(Buffer.from("round"), readFile(folder, segmentName(0)).indexOf("sound"));
    const history = record(cluster, { from: "r1", type: "history" });
    cluster.cut(({ from, to }) => to === "r3" && from !== "r1" && stops.length === 0);
    cluster.restart("r3");
    await cluster.until(() => stops.length > 0);
    expect(history).toEqual([]);
    expect(stops[0]).toMatch(/is damaged at byte \d+ .* start the replica again: it returns as a learner/);
    cluster.restart("r1");
    await expectBack(cluster, admin);
  });
});

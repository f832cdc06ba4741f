import { expect, onTestFinished, test } from "vitest";
import { misbehaviourModes, simulate } from "../../src/testing.js";
import { sectionOf } from "../docs/markdown.js";
import { record } from "../support/stories.js";
import { expectSigns, signs, startDrill } from "./story.js";

test.each(misbehaviourModes)(
  "%s on the leader: calls stay right, and status shows what the docs say",
  async (mode) => expectSigns(mode, await (await startDrill(mode, "r0")).observe()),
);

test("no sign of a mode is seen in a replica that behaves", async () => {
  const { cluster, observe } = await startDrill("mute", "r0");
  cluster.machine("r0").drill.end();
  const seen = await observe(3);
  expect(seen.status.faults).toEqual([]);
  for (const mode of misbehaviourModes) expect(() => signs[mode](seen), mode).toThrow();
});

test("the docs have a row for every mode", () => {
  for (const mode of misbehaviourModes)
    expect(sectionOf("docs/drills.md", "Modes")).toContain(`| \`${mode}\``);
});

async function start(options) {
  const lines = [];
  const cluster = await simulate({ ...options, trace: (line) => lines.push(line) });
  onTestFinished(() => cluster.close());
  return { cluster, admin: await cluster.client(), lines };
}

test("a drill announces itself, also after a restart, and a mode that does not exist is refused", async () => {
  const { cluster, lines } = await start();
  cluster.misbehave("r1", "slow");
  cluster.restart("r1");
  expect(lines.filter((line) => line.includes("r1 MISBEHAVES ON PURPOSE (slow)"))).toHaveLength(2);
  for (const mode of ["lie", "toString", undefined])
    expect(() => cluster.misbehave("r2", mode)).toThrow(/^There is no mode .* The modes are mute, slow, /);
  expect(() => cluster.misbehave("r9", "mute")).toThrow(/no replica "r9"/);
  expect([...cluster.byzantine]).toEqual(["r1"]);
});

test("a censoring leader serves the other clients, and is replaced for its victim's sake", async () => {
  const { cluster, admin } = await start();
  const victim = await cluster.client("victim");
  await Promise.all([admin.kv.put("a", 1), victim.kv.put("b", 1)]);
  cluster.misbehave("r0", "censor");
  const censored = victim.kv.put("b", 2).then(() => "served");
  await cluster.advance(10);
  expect(await Promise.race([censored, admin.kv.put("a", 2).then(() => "waits")])).toBe("waits");
  expect((await admin.status()).leader).toBe("r0");
  await cluster.advance(3000);
  expect(await censored).toBe("served");
  expect((await admin.status()).leader).not.toBe("r0");
});

test("a replica that fetches the state refuses the chunks of a false donor, and names it", async () => {
  const { cluster, admin } = await start();
  cluster.misbehave("r1", "wrong-state");
  await Promise.all(Array.from({ length: 600 }, (_, index) => admin.kv.put(`key${index}`, index)));
  await admin.call("parsimony.refreshKeys");
  await cluster.until(() => [...cluster.reports().values()].every(({ view }) => view === 1));
  cluster.wipe("r3");
  cluster.restart("r3");
  await cluster.settle();
  expect(cluster.reports().get("r3").faults).toContainEqual({
    replica: "r1",
    kind: "wrong-state",
    proven: false,
  });
});

test.each(["flood", "replay", "false-complaint"])(
  "%s is the same for one seed, and rests with the clients",
  async (mode) => {
    const run = async () => {
      const { cluster, admin } = await start();
      cluster.misbehave("r1", mode);
      const sent = record(cluster, { from: "r1" });
      await admin.kv.put("a", 1);
      await cluster.advance(2000);
      const [busy, { applied }] = [sent.length, cluster.reports().get("r0")];
      await cluster.advance(10_000);
      expect(cluster.reports().get("r0").applied).toBe(applied);
      expect(sent.length - busy).toBeLessThan(150);
      return JSON.stringify(sent);
    };
    expect(await run()).toBe(await run());
  },
);

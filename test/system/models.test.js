import { existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { afterAll, describe, expect, test, vi } from "vitest";
import { blocksIn, sectionOf, textOf } from "../docs/markdown.js";
import { root, Sandbox } from "../support/processes.js";
import { search } from "../support/spin.js";

const sandbox = new Sandbox();
afterAll(() => sandbox.cleanup());
vi.setConfig({ maxConcurrency: 2 });

const page = "docs/models.md";
const captures = (text, pattern) => [...text.matchAll(pattern)].map((match) => match[1]);

/** What each flaw must be caught at: a promise, or a run without end. */
const models = {
  lane: {
    heading: "The lane and its recovery",
    flaws: {
      SMALL_QUORUM: "sameOrder",
      ECHO_TWICE: "sameOrder",
      ECHO_AFTER_STOP: "sameOrder",
      DELIVER_AT_COMMIT: "sameOrder",
      ONE_VOUCHER: "nothingInvented",
      EASY_COMPLAINT: "leaderKept",
      NO_JOINING: "progress",
      SILENT_ON_ECHO: "progress",
      NO_EMPTY_SLOT: "progress",
    },
  },
  audit: {
    heading: "The committee's audit",
    flaws: {
      ONE_VOTE: "vouchedFor",
      ANY_BASE: "fairBlame",
      HASTY_ABORT: "rightEffect",
      BLAME_SILENCE: "fairBlame",
      FORGIVE_MENDING: "liarUnseated",
      TWO_SEATS: "fullCommittee",
      NO_PATIENCE: "frugal",
      NO_TIMERS: "progress",
      NO_NEW_ATTEMPT: "progress",
      WAIT_FOR_ALL: "progress",
      RETRY: "cycle",
    },
  },
  "view-change": {
    heading: "A change of view",
    flaws: {
      ONE_DEALER: "coinSecret",
      NO_DISCLOSURE: "keysForAll",
      EAGER_DISCLOSURE: "coinSecret",
      LONE_SIGNER: "oneChain",
      SMALL_LINK: "freshRead",
      READ_AFTER_END: "freshRead",
      WRITE_AFTER_END: "writeKept",
      WAIT_FOR_ALL: "progress",
      LEAVE_AT_END: "progress",
      NO_TRANSFER: "progress",
      KEEP_THE_LINK: "progress",
    },
  },
};

const sourceOf = (model) => textOf(`models/${model}.pml`);
const witnessesOf = (model) => captures(sourceOf(model), /witness\(.*?, "(.*?)"\)/g);
const isAboutProgress = (error) => error === "progress" || error === "cycle";

test("every model is checked", () => {
  const files = ["common", ...Object.keys(models)].map((name) => `${name}.pml`);
  expect(readdirSync(join(root, "models")).toSorted()).toEqual(files.toSorted());
});

describe.concurrent.each(Object.entries(models))("the model %s", (model, { heading, flaws }) => {
  const promises = new Set(captures(sourceOf(model), /promise\((\w+),/g));

  test("is safe and makes progress, in a complete search that comes across every witness", async () => {
    const { output, error, story, complete, reached } = await search(sandbox, model, { optimize: true });
    expect(error, story).toBeUndefined();
    expect(complete, output).toBe(true);
    expect(witnessesOf(model)).not.toEqual([]);
    expect([...reached].toSorted()).toEqual(witnessesOf(model).toSorted());
  });

  test.each(Object.entries(flaws))("with the flaw %s fails at %s", async (flaw, expected) => {
    const defines = { FLAW: flaw, SAFETY_ONLY: !isAboutProgress(expected) };
    const { output, error, story } = await search(sandbox, model, { defines });
    expect(error, story ?? output).toBe(expected);
    expect(story).toContain(expected === "cycle" ? "START OF CYCLE" : `assertion violated ${expected}`);
  });

  test("has a flaw for each promise and for progress, and none that is not tried", () => {
    expect(new Set(captures(sourceOf(model), /broken\((\w+)\)/g))).toEqual(new Set(Object.keys(flaws)));
    expect(Object.values(flaws)).toEqual(expect.arrayContaining([...promises, "progress"]));
  });

  test("is documented with its promises, its flaws and source files that exist", () => {
    const section = sectionOf(page, heading);
    for (const [flaw, expected] of Object.entries(flaws)) {
      const name = isAboutProgress(expected) ? "progress" : expected;
      expect(section).toMatch(new RegExp(`^\\| \`${name}\` .*\`${flaw}\``, "m"));
    }
    const files = captures(section, /\]\(\.\.\/(src\/.*?)\)/g);
    expect(files).not.toEqual([]);
    expect(files.filter((file) => !existsSync(join(root, file)))).toEqual([]);
    const mentioned = captures(sourceOf(model), /([\w/-]+\.ts)\b/g);
    expect(mentioned.filter((name) => !files.some((file) => file.endsWith(`/${name}`)))).toEqual([]);
  });
});

describe.concurrent("a search proves nothing, and is seen not to, if", () => {
  test.each([
    ["its depth", { depth: 8 }],
    ["its memory", { memory: 18 }],
  ])("%s cuts it short", async (_, bound) => {
    const { output, error, complete } = await search(sandbox, "lane", bound);
    expect({ error, complete }, output).toEqual({ error: undefined, complete: false });
  });

  test("the model is too small for a witness", async () => {
    const { complete, reached } = await search(sandbox, "lane", { defines: { SLOTS: 1, SAFETY_ONLY: true } });
    expect(complete).toBe(true);
    expect(witnessesOf("lane").filter((text) => !reached.has(text))).toContain(
      "a replica fetches slots to close the epoch",
    );
  });
});

test("the commands in the docs print the counterexample that is shown", async () => {
  const section = sectionOf(page, "Running one");
  const [commands] = blocksIn(section, "sh");
  const [shown] = blocksIn(section, "text");
  const options = { cwd: root, env: { TMPDIR: sandbox.folder() } };
  const { status, stdout, stderr } = await sandbox.spawn("bash", ["-ec", commands], options).ended;
  expect(status, stderr).toBe(0);
  expect(stdout).toContain(shown);
});

import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { crc32, inflateSync } from "node:zlib";
import { afterAll, expect, test } from "vitest";
import { cpuSeconds } from "../../examples/fractal/cpu.js";
import { render } from "../../examples/fractal/fractal.ts";
import { parseOptions } from "../../examples/fractal/options.js";
import { startParentOfBusyChild } from "../support/busy-child.js";
import { root, Sandbox } from "../support/processes.js";

const sandbox = new Sandbox();
afterAll(() => sandbox.cleanup());

const main = join(root, "examples/fractal/main.js");

/** Runs in an empty folder that is also its temporary one, so that whatever it leaves is seen. */
function start(...args) {
  const folder = sandbox.folder();
  const program = sandbox.spawn(process.execPath, [main, ...args], { cwd: folder, env: { TMPDIR: folder } });
  return { folder, program };
}

function expectNoProcessOf({ pid }) {
  expect(() => process.kill(-pid, 0)).toThrow("ESRCH");
}

function decodePng(png) {
  expect(png.toString("latin1", 0, 8)).toBe("\x89PNG\r\n\x1a\n");
  const chunks = {};
  for (let at = 8; at < png.length; at += 12 + png.readUInt32BE(at)) {
    const body = png.subarray(at + 4, at + 8 + png.readUInt32BE(at));
    expect(png.readUInt32BE(at + 4 + body.length)).toBe(crc32(body));
    chunks[body.toString("latin1", 0, 4)] = body.subarray(4);
  }
  const [width, height] = [0, 4].map((at) => chunks.IHDR.readUInt32BE(at));
  const pixels = Uint8Array.from(inflateSync(chunks.IDAT)).filter((_, index) => index % (1 + width * 3) > 0);
  return { width, height, pixels };
}

test("a liar on the committee is caught and replaced, and changes no pixel", async () => {
  const { folder, program } = start("--size", "80x61", "--liar", "--out", "small.png");
  const { status, stdout, stderr } = await program.ended;
  expect(status, stderr).toBe(0);
  expect(decodePng(readFileSync(join(folder, "small.png")))).toEqual({
    width: 80,
    height: 61,
    pixels: render({ width: 80, height: 61, top: 0, rows: 61 }),
  });
  expect(stderr).toContain("100%");
  expect(stdout.match(/^ {2}r\d +\d+\.\d\d s/gm)).toHaveLength(4);
  expect(stdout.match(/Caught: \w+/g)).toEqual(["Caught: r1"]);
  expect(stdout).toMatch(/The committee was r0, r1, and is now r[02], r[23]\./);
  expect(readdirSync(folder)).toEqual(["small.png"]);
  expectNoProcessOf(program);
});

test.each([
  ["Ctrl-C while it starts", /Starting/, (program) => program.killGroup("SIGINT"), 130],
  ["Ctrl-C while it renders", /The committee is/, (program) => program.killGroup("SIGINT"), 130],
  ["SIGTERM to it alone", /The committee is/, (program) => program.kill("SIGTERM"), 143],
])("%s leaves nothing behind", async (_, moment, interrupt, status) => {
  const { folder, program } = start("--size", "8000x8000", "--replicas", "1");
  await program.printed(moment);
  expect(await interrupt(program)).toMatchObject({ status, stdout: "" });
  expect(program.stderr).toMatch(/\n\nStopped\. No picture was written\.\n$/);
  expect(readdirSync(folder)).toEqual([]);
  expectNoProcessOf(program);
});

test.each([
  ...["0x10", "10", "9000x10", "1.5x2", ""].map((size) => [["--size", size], "--size"]),
  ...["0", "17", "four"].map((count) => [["--replicas", count], "--replicas"]),
  ...[root, join(root, "absent/a.png"), join(main, "a.png")].map((file) => [["--out", file], "--out"]),
  [["--execution", "some"], "--execution"],
  [["--liar", "--replicas", "3"], "at least 4"],
  [["--colour"], "--colour"],
])("the options %j are refused", (args, cause) => {
  expect(() => parseOptions(args)).toThrow(cause);
});

test.each([
  undefined,
  { width: 4, height: 4, top: 3, rows: 2 },
  { width: "4", height: 4, top: 0, rows: 1 },
  { width: 1e6, height: 1e6, top: 0, rows: 1e6 },
])("the service refuses the strip %j", (strip) => {
  expect(() => render(strip)).toThrow(expect.objectContaining({ reason: "invalid-strip" }));
});

test("a process's CPU includes that of a child in another group", async () => {
  const parent = await startParentOfBusyChild(sandbox, 0.3);
  expect(cpuSeconds([parent.pid])[0]).toBeGreaterThan(0.28);
});

import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { onTestFinished } from "vitest";
import { SimulatedDisk } from "../../src/simulator/disk.js";

/** Removed when the test ends. */
export function temporaryFolder() {
  const path = mkdtempSync(join(tmpdir(), "parsimony-storage-"));
  onTestFinished(() => rmSync(path, { recursive: true, force: true }));
  return path;
}

/** Numbers in [0, 1), from the finalizer of MurmurHash3 over a counter. */
export function seededRandom(seed) {
  let counter = Math.imul(seed, 0x2545f491);
  return () => {
    counter = (counter + 0x9e3779b9) | 0;
    let mixed = Math.imul(counter ^ (counter >>> 16), 0x85ebca6b);
    mixed = Math.imul(mixed ^ (mixed >>> 13), 0xc2b2ae35);
    return ((mixed ^ (mixed >>> 16)) >>> 0) / 2 ** 32;
  };
}

/** A simulated disk whose completions wait in `pending` until the test runs them. */
export function steppedDisk(seed = 1) {
  const pending = [];
  const random = seededRandom(seed);
  const disk = new SimulatedDisk({ later: (action) => pending.push(action), random });
  const settle = () => {
    while (pending.length > 0) pending.shift()();
  };
  return { disk, pending, random, settle };
}

export function bytes(text) {
  return new Uint8Array(Buffer.from(text, "latin1"));
}

export function text(content) {
  return Buffer.from(content).toString("latin1");
}

export function readFile(folder, name) {
  const file = folder.open(name);
  const content = Buffer.alloc(file.size());
  file.read(content, 0);
  file.close();
  return content;
}

export function writeFile(folder, name, content) {
  const file = folder.create(name);
  file.writeBlocking(content, 0);
  file.syncBlocking();
  file.close();
  folder.syncBlocking();
}

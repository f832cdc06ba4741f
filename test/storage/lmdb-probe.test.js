import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { findPageDamage } from "../../dist/storage/lmdb-probe.js";
import { openLmdbStore } from "../../dist/storage/lmdb-store.js";
import { bytes, temporaryFolder, text } from "./fixtures.js";

const entries = Array.from({ length: 2500 }, (_, index) => [
  `key${10_000 + index}`,
  "v".repeat(index % 500 ? 20 : 9000),
]);

async function filled() {
  const path = temporaryFolder();
  const store = openLmdbStore(path);
  const writes = new Map(entries.map(([key, value]) => [key, bytes(value)]));
  await new Promise((resolve) => store.apply(writes, 7, resolve));
  await store.close();
  return path;
}

test("a sound store is found sound, and is left as it was, whatever a preloaded module prints", async () => {
  const path = await filled();
  vi.stubEnv("NODE_OPTIONS", "--import=data:text/javascript,console.log(1)");
  onTestFinished(() => vi.unstubAllEnvs());
  expect(findPageDamage(path, Infinity)).toBeUndefined();
  const store = openLmdbStore(path);
  const found = Array.from(store.range("", "z"), ([key, value]) => [key, text(value)]);
  await store.close();
  expect([store.position, found]).toEqual([7, entries]);
});

test.each([
  ["a key is out of order", (file, at) => file.write("a", at)],
  // Bytes 8 to 15 of a page name the transaction that wrote it. LMDB takes one of the future for its own copy.
  ["a page's header fails only a write", (file, _, page) => file.writeUInt8(1, page + 10)],
])("damage is found when %s", async (_, damage) => {
  const path = await filled();
  const file = readFileSync(join(path, "data.mdb"));
  const at = file.indexOf("key12345v");
  // The second page begins like the first, with this number.
  const magic = Buffer.from("dec0efbe", "hex");
  const pageBytes = file.indexOf(magic, 512) - file.indexOf(magic);
  damage(file, at, at - (at % pageBytes));
  writeFileSync(join(path, "data.mdb"), file);
  expect(findPageDamage(path, Infinity)).toEqual(expect.any(String));
});

import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { textOf } from "./markdown.js";

const promises = textOf("docs/guarantees.md")
  .split("\n")
  .filter((line) => line.startsWith("| "))
  .slice(2);

test("each promise names tests that exist", () => {
  expect(promises.length).toBeGreaterThan(10);
  for (const promise of promises) {
    const cited = [...promise.matchAll(/\[([^\]]+)\]\(\.\.\/test\/([^)]+)\)/g)];
    expect(cited, promise).not.toEqual([]);
    for (const [, title, file] of cited)
      expect(readFileSync(new URL(`../${file}`, import.meta.url), "utf8"), file).toContain(title);
  }
});

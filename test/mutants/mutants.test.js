import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { mutants } from "./mutants.js";

test.each(mutants)("the mutant with $name still changes one line", ({ file, from, to }) => {
  const source = readFileSync(new URL(`../../src/${file}`, import.meta.url), "utf8");
  expect(source.split(from)).toHaveLength(2);
  expect(from + to).not.toContain("\n");
});

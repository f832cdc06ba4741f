import { expect, test } from "vitest";
import { tablesHeading, tablesOf } from "../../scripts/limits-page.js";
import { limits } from "../../src/limits.js";
import { textOf } from "./markdown.js";

const [prose, tables] = textOf("docs/limits.md").split(tablesHeading);
const unpadded = (text) =>
  text
    .replace(/ +/g, " ")
    .replace(/ -+(?= \|)/g, " -")
    .split("\n");

test("the page has every limit, with its value and its reason", () => {
  const advice = "Run `npm run docs:limits`, and give each limit a comment";
  expect(unpadded(tables), advice).toEqual(unpadded(tablesOf(limits)));
  const listed = [...tables.matchAll(/^\| (`\S+`) /gm)].flatMap(([, cell]) =>
    cell.replaceAll("`", "").split("<br>"),
  );
  expect(listed, advice).toEqual(Object.keys(limits));
});

test("its text names only limits that exist", () => {
  const named = [...prose.matchAll(/`([a-z]+[A-Z]\w+)`/g)].map(([, name]) => name);
  expect(named).not.toEqual([]);
  expect(named.filter((name) => !(name in limits))).toEqual([]);
});

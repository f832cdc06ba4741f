/** Reads the parts of a page that the tests check. CONTRIBUTING.md describes the kinds of example. */
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { root } from "../support/processes.js";

const fence = /^```(\w*)\n(.*?)^```$/gms;

export function textOf(page) {
  return readFileSync(join(root, page), "utf8");
}

export function proseOf(page) {
  return textOf(page).replace(fence, "");
}

/** The text between a heading and the next one. */
export function sectionOf(page, heading) {
  const [, ...sections] = textOf(page).split(/^#+ /m);
  const section = sections.find((text) => text.startsWith(`${heading}\n`));
  if (section === undefined) throw new Error(`${page} has no heading ${heading}.`);
  return section;
}

export function blocksIn(text, language) {
  return [...text.matchAll(fence)].filter((match) => match[1] === language).map((match) => match[2]);
}

const fileNameOf = (code) => /^\/\/ (\S+\.ts)\n/.exec(code)?.[1];

/** The blocks that start with a file's name, by that name. */
export function filesOf(page) {
  const blocks = blocksIn(textOf(page), "ts").filter(fileNameOf);
  return Object.fromEntries(blocks.map((code) => [fileNameOf(code), code]));
}

/** The other blocks as one program, which fails unless it reaches every shown result, and gets it. */
export function programOf(page) {
  const code = blocksIn(textOf(page), "ts")
    .filter((block) => !fileNameOf(block))
    .join("\n");
  // A statement is one line, or runs from a line that opens an object to the next that is not indented.
  const shown = /^( *)(\S.*|await .*\(\{\n(?: .*\n)+\}\)); \/\/ => (.*)$/gm;
  return [
    'import { deepStrictEqual } from "node:assert";',
    "let resultsShown = 0;",
    code.replace(shown, "$1deepStrictEqual<unknown>($2, $3); resultsShown++;"),
    `deepStrictEqual(resultsShown, ${code.split("// =>").length - 1});`,
  ].join("\n");
}

/** The commands of the console blocks, each with its output and the exit status that `echo $?` shows. */
export function transcriptIn(text) {
  return blocksIn(text, "console")
    .flatMap((block) => block.split(/^\$ (?!echo \$\?)/m).slice(1))
    .map((entry) => {
      const [, command, output, status = 0] = /^(.*?)\n(.*?)(?:\$ echo \$\?\n(\d+)\n)?$/s.exec(entry);
      return { command, output, status: Number(status) };
    });
}

export function commandsIn(text) {
  return blocksIn(text, "sh").flatMap((block) => block.trim().split("\n"));
}

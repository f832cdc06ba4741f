/** Rewrites the tables of docs/limits.md from the comments of src/limits.ts. `npm run format` then aligns them. */
import { readFileSync, writeFileSync } from "node:fs";
import { fileURLToPath } from "node:url";

const KiB = 1024;
const inRoot = (path) => new URL(`../${path}`, import.meta.url);
export const tablesHeading = "## All limits\n";

function shown(name, value) {
  const units = name.endsWith("Ms")
    ? { s: 1000, ms: 1 }
    : /Bytes/.test(name)
      ? { GiB: KiB ** 3, MiB: KiB ** 2, KiB, bytes: 1 }
      : {};
  const [unit, size = 1] = Object.entries(units).find(([, size]) => value % size === 0) ?? [];
  if (name.endsWith("Share")) return `${Math.round(100 * value)}%`;
  return [(value / size).toLocaleString("en-US"), unit].filter(Boolean).join(" ");
}

/** A table for each `//` heading, with a row for each comment and the limits under it. */
export function tablesOf(limits) {
  const [, ...sections] = readFileSync(inRoot("src/limits.ts"), "utf8").split(/^ {2}\/\/ /m);
  const tables = sections.map((section) => {
    const rows = [...section.matchAll(/\/\*\*(.*?)\*\/((?:\n {2}\w+: [^\n]*)+)/gs)].map(
      ([, comment, lines]) => {
        const names = [...lines.matchAll(/^ {2}(\w+):/gm)].map(([, name]) => name);
        const values = names.map((name) => shown(name, limits[name]));
        const reason = comment.replace(/\s*\n\s*\*?\s*/g, " ").trim();
        return `| ${names.map((name) => `\`${name}\``).join("<br>")} | ${values.join("<br>")} | ${reason} |`;
      },
    );
    return `### ${section.split("\n")[0]}\n\n| Limit | Value | Reason |\n| - | - | - |\n${rows.join("\n")}\n`;
  });
  return `\n${tables.join("\n")}`;
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  const { limits } = await import("../dist/limits.js");
  const [prose] = readFileSync(inRoot("docs/limits.md"), "utf8").split(tablesHeading);
  writeFileSync(inRoot("docs/limits.md"), prose + tablesHeading + tablesOf(limits));
}

import { readdirSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { afterAll, beforeAll, expect, test } from "vitest";
import { root, Sandbox } from "../support/processes.js";
import { jsonOf } from "./fixtures.js";

const sandbox = new Sandbox();
afterAll(() => sandbox.cleanup());

const service = (result) => `export default { name: "sample", queries: { ask: () => ${result} } };`;
const ownPackage = 'import { ServiceError } from "parsimony-bft";\r\n';

const loading = {
  "typed.ts": [`enum Size { Large = 2 }\nconst size: number = await Size.Large;\n${service("size")}`, 2],
  "windows.ts": [`\ufeff#!/usr/bin/env node\r\n${ownPackage}${service("ServiceError.name")}`, "ServiceError"],
  "windows.js": [`\ufeff${ownPackage}${service("ServiceError.name")}`, "ServiceError"],
  "odd #%20 folder/windows.mjs": [`\ufeff${ownPackage}${service("ServiceError.name")}`, "ServiceError"],
  "imports.ts": [
    `import { one } from "./parts/one"; import two from "./parts/two.js"; import data from "./parts/data.json";
     import modern from "modern"; import classic from "classic";
     ${service("[one, two, data.three, modern, classic()]")}`,
    [1, 2, 3, 4, 5],
  ],
  "imports.mjs": [
    `import { one } from "./parts/one"; import classic from "classic"; ${service("[one, classic()]")}`,
    [1, 5],
  ],
  "late.ts": [service('import("./parts/late").then(({ late }) => late)'), 6],
};

const failing = {
  "syntax.ts": ["\nconst a: = 1;", /syntax error at .*syntax\.ts:2:10: Unexpected token/],
  "syntax.mjs": ["const a = ;", /syntax error at .*syntax\.mjs:1:11/],
  "import.ts": ['import "./absent";', /Cannot find module '\.\/absent', imported by/],
  "throws.js": ['throw new Error("two\\nlines");', /two lines/],
  "named.ts": ['export const name = "sample";', /no default export/],
  "number.mjs": ["export default 5;", /is no service/],
  "wide.ts": [Buffer.from(`\ufeff${service(1)}`, "utf16le"), /Save it as UTF-8/],
  "notes.txt": ["", /must end in \.ts/],
  "capitals.TS": [service(1), /must end in \.ts, in lower case/],
  "absent.ts": [undefined, /no such file/],
};

const cases = Object.entries({ ...loading, ...failing });
const folder = sandbox.folder({
  ...Object.fromEntries(
    cases.filter(([, [text]]) => text !== undefined).map(([name, [text]]) => [name, text]),
  ),
  "parts/one.ts": "export const one: number = 1;",
  "parts/two.ts": "export default 2 as number;",
  "parts/data.json": '{ "three": 3 }',
  "parts/late.ts": "export const late: number = 6;",
  "node_modules/modern/package.json": '{ "type": "module", "exports": { "import": "./main.js" } }',
  "node_modules/modern/main.js": "export default 4;",
  "node_modules/classic/index.js": "module.exports = () => 5;",
});
const temporary = sandbox.folder();
const listing = () => readdirSync(folder, { recursive: true }).sort();
const before = listing();
let outcomes;

// In a process of its own, where the test runner has no hand in imports.
beforeAll(async () => {
  const script = `
    import { loadServices } from "${pathToFileURL(join(root, "dist/runners/javascript/service-loader.js"))}";
    const outcomes = {};
    for (const name of process.argv.slice(1)) {
      outcomes[name] = await loadServices([name]).then(
        async ([{ methods }]) => ({ result: await methods.get("ask").run({}) }),
        ({ code, message }) => ({ code, message }),
      );
    }
    console.log(JSON.stringify(outcomes));`;
  const args = ["--input-type=module", "--eval", script, ...cases.map(([name]) => name)];
  outcomes = await jsonOf(
    sandbox.spawn(process.execPath, args, { cwd: folder, env: { TMPDIR: temporary } }).ended,
  );
});

test.each(Object.keys(loading))("%s loads outside any project", (name) => {
  expect(outcomes[name]).toEqual({ result: loading[name][1] });
});

test.each(Object.keys(failing))("%s fails with one line that names it", (name) => {
  const { code, message } = outcomes[name];
  expect(code).toBe("INVALID");
  expect(message).toMatch(failing[name][1]);
  expect(message).toContain(name);
  expect(message).not.toContain("\n");
});

test("no cache is left behind", () => {
  expect(listing()).toEqual(before);
  expect(readdirSync(temporary)).toEqual([]);
});

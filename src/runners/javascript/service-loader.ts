/** Loads the service files that users write in TypeScript or JavaScript. */
import { resolve } from "node:path";
import type { Jiti } from "jiti";
import { messageOf } from "../../errors.js";
import { type CheckedService, checkService } from "../../services/check-service.js";
import { cannotLoad, languageOf } from "../programs.js";
import { Compiler } from "./compiler.js";

/** Each file's default export, checked. Every error is one line that names the file. */
export async function loadServices(files: readonly string[]): Promise<CheckedService[]> {
  if (files.length === 0) return [];
  files.forEach(languageOf);
  const compiler = new Compiler();
  const importer = await createImporter(compiler);
  const services: CheckedService[] = [];
  try {
    for (const file of files) services.push(checkService(await defaultExportOf(file, importer), file));
  } finally {
    await compiler.stop();
  }
  return services;
}

async function createImporter(compiler: Compiler): Promise<Jiti> {
  const { createJiti } = await import("jiti");
  return createJiti(import.meta.url, {
    fsCache: false,
    transform: (options) => compiler.transform(options),
    // The file may lie outside any project, where no node_modules holds this package.
    virtualModules: { "parsimony-bft": await import("../../index.js") },
  });
}

async function defaultExportOf(file: string, importer: Jiti): Promise<unknown> {
  let exported: object;
  try {
    exported = Object(await importer.import(resolve(file)));
  } catch (error) {
    throw cannotLoad(file, describe(error));
  }
  if ("default" in exported) return exported.default;
  throw cannotLoad(file, "it has no default export. Write: export default defineService({ ... })");
}

/** With the importing file alone where Node.js lists a whole chain. */
function describe(thrown: unknown): string {
  return messageOf(thrown).replace(/\nRequire stack:\n- ([^\n]*).*/s, ", imported by $1");
}

/** Run by npm after an install in a clone, before packing, and for an install from a git URL. */
import { existsSync } from "node:fs";
import { join } from "node:path";
import { ensureBuilt, root } from "./ensure.js";

// `npm install --omit=dev` has no compiler, and is for a tree that was built before.
const canBuild = existsSync(join(root, "node_modules", "typescript"));
if (canBuild) {
  ensureBuilt();
} else if (!existsSync(join(root, "dist"))) {
  console.error("Parsimony is not built, and its compiler is not installed. Run `npm run build` first.");
  process.exitCode = 1;
}

/** The child process of `findPageDamage`. It writes to descriptor 3 how the store is damaged, or nothing. */
import { writeSync } from "node:fs";
import { messageOf, ParsimonyError } from "../errors.js";
import { exerciseLmdbStore } from "./lmdb-store.js";

/** A full disk, say, or a newer format. The replica meets that too, and reports it. LMDB's own codes are negative. */
function isOtherTrouble(error: unknown): boolean {
  const code = error instanceof Error && "code" in error ? error.code : undefined;
  return (
    error instanceof ParsimonyError || (typeof code === "number" ? code > 0 : /^E[A-Z]+$/.test(String(code)))
  );
}

const [path = "", budgetMs] = process.argv.slice(2);
try {
  await exerciseLmdbStore(path, Number(budgetMs));
} catch (error) {
  if (!isOtherTrouble(error))
    writeSync(
      3,
      messageOf(error)
        .slice(0, 200)
        .replace(/[^ -~]/g, "?"),
    );
}

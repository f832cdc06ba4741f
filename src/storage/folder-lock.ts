import { closeSync, openSync } from "node:fs";
import { join } from "node:path";
import { tryLock } from "fs-native-extensions";

/**
 * Locks a folder that exists. Returns the function that releases it, or `undefined` if it is held, even
 * by this process. The operating system keeps the lock, so it ends with the process, however that ends.
 */
export function lockFolder(path: string): (() => void) | undefined {
  // The file is never removed: two processes could then each lock a file of this name.
  const descriptor = openSync(join(path, "lock"), "a", 0o600);
  let held = false;
  try {
    held = tryLock(descriptor);
  } finally {
    if (!held) closeSync(descriptor);
  }
  if (!held) return undefined;
  return () => {
    if (held) closeSync(descriptor);
    held = false;
  };
}

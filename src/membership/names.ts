import { limits } from "../limits.js";

const pattern = new RegExp(`^[A-Za-z0-9_][A-Za-z0-9_-]{0,${limits.nameBytes - 1}}$`);

/** Names of replicas, clients, services and methods are safe in paths, logs and commands as they are. */
export function isName(text: unknown): text is string {
  return typeof text === "string" && pattern.test(text);
}

export const nameRule = `up to ${limits.nameBytes} letters, digits, "_" or "-", not starting with "-"`;

/** The files in a replica's folder that lie outside its data, and that it rewrites as views change. */
import { readdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { fromHex, toHex } from "../codec/bytes.js";
import type { ReplicaSecrets } from "../membership/founding.js";
import type { ReplicaKeyFile } from "../membership/key-files.js";
import { replaceJsonFile } from "./json-files.js";
import { replicaKeyIn } from "./layout.js";

export function secretsOf({ signingSecret, coinSecret, next }: ReplicaKeyFile): ReplicaSecrets {
  return {
    signingSecret: fromHex(signingSecret),
    coinSecret: coinSecret === undefined ? undefined : fromHex(coinSecret),
    next: next && { change: next.change, signingSecret: fromHex(next.signingSecret) },
  };
}

export function saveSecrets(folder: string, key: ReplicaKeyFile, secrets: ReplicaSecrets): void {
  const { signingSecret, coinSecret, next } = secrets;
  const hex = {
    signingSecret: toHex(signingSecret),
    coinSecret: coinSecret && toHex(coinSecret),
    next: next && { change: next.change, signingSecret: toHex(next.signingSecret) },
  };
  // A crash may have left a copy of the secrets that these replace.
  for (const name of readdirSync(folder))
    if (/^replica\.key\.\d+\.draft$/.test(name)) rmSync(join(folder, name));
  replaceJsonFile(replicaKeyIn(folder), { ...key, ...hex }, "secret");
}

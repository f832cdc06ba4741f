import { createHash } from "node:crypto";

interface PublicKeys {
  readonly signingKey: string;
  readonly tlsKey: string;
  readonly exchangeKey?: string | undefined;
}

/** Stands for all of a replica's or a client's public keys, when people compare them. */
export function fingerprintOf({ signingKey, tlsKey, exchangeKey = "" }: PublicKeys): string {
  const digest = createHash("sha256").update(`${signingKey} ${tlsKey} ${exchangeKey}`).digest("hex");
  return digest.slice(0, 32).replace(/(.{8})(?=.)/g, "$1-");
}

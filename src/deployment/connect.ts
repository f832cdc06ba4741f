import { randomBytes } from "node:crypto";
import { type Client, createClient } from "../client/client.js";
import { fromHex } from "../codec/bytes.js";
import { isPlainObject } from "../codec/value.js";
import { nativeCrypto } from "../crypto/native.js";
import { checkFields, invalid } from "../services/arguments.js";
import { tlsDial } from "../transport/tls-dial.js";
import { loadClientKey, loadCluster } from "./credentials.js";
import { clientKeyIn, clusterFileIn, defaultDirectory } from "./layout.js";
import { systemClock } from "./system-clock.js";

export interface ConnectOptions {
  /** A cluster's or an operator's folder, whose cluster.json and admin.key are used. By default `$PARSIMONY_DIR`, then `.parsimony`. */
  readonly dir?: string | undefined;
  /** cluster.json: its path, or its parsed contents. */
  readonly cluster?: string | object | undefined;
  /** A client's key file: its path, or its parsed contents. */
  readonly key?: string | object | undefined;
  /** For calls that name none. By default 30 s. */
  readonly timeoutMs?: number | undefined;
}

/** Succeeds while replicas are down: calls wait for them. The process stays alive until `close`. */
export async function connect(options: ConnectOptions = {}): Promise<Client> {
  checkFields(options, "The argument of connect", ["dir", "cluster", "key", "timeoutMs"]);
  checkSources(options);
  const directory = options.dir ?? defaultDirectory();
  const cluster = loadCluster(options.cluster ?? clusterFileIn(directory));
  const key = loadClientKey(options.key ?? clientKeyIn(directory));
  return createClient({
    cluster,
    key: nativeCrypto.signingKey(fromHex(key.signingSecret)),
    crypto: nativeCrypto,
    random: randomBytes,
    clock: systemClock,
    dial: tlsDial(key.tls),
    timeoutMs: options.timeoutMs,
  });
}

/** Or a URL or a file's unparsed bytes would be reported as a damaged file. */
function checkSources({ dir, cluster, key }: ConnectOptions): void {
  if (dir !== undefined && typeof dir !== "string") throw invalid("dir must be a path, as a string.");
  for (const [name, source] of Object.entries({ cluster, key })) {
    if (source !== undefined && typeof source !== "string" && !isPlainObject(source))
      throw invalid(`${name} must be a path, as a string, or the file's parsed contents.`);
  }
}

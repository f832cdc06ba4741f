/** What a thread of `VerifierThreads` runs. */
import { parentPort } from "node:worker_threads";
import { decode } from "../codec/schema.js";
import { nativeCrypto } from "./native.js";
import { checksSchema, passes } from "./signature-checks.js";

parentPort?.on("message", (bytes: Uint8Array) => {
  parentPort?.postMessage(
    Uint8Array.from(decode(checksSchema, bytes), (check) => Number(passes(check, nativeCrypto))),
  );
});

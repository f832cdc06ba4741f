import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { closeSync, fdatasyncSync, openSync, writeSync } from "node:fs";
import { join } from "node:path";
import { connect } from "node:tls";
import { nativeCrypto } from "../../dist/crypto/native.js";
import { createTlsIdentity } from "../../dist/transport/tls-identity.js";
import { freePort, loopback } from "../machine/ports.ts";
import { Sandbox } from "../machine/sandbox.ts";
import { median } from "../statistics.ts";
import type { EchoSettings } from "./echo-process.ts";

/** What no protocol on this machine can go below. Medians. */
export interface Floor {
  readonly roundTripMicroseconds: number;
  readonly syncMicroseconds: number;
  readonly signMicroseconds: number;
  readonly verifyMicroseconds: number;
}

const samplingMs = 400;

export async function measureFloor(): Promise<Floor> {
  const sandbox = new Sandbox();
  const message = randomBytes(100);
  const key = nativeCrypto.signingKey(randomBytes(32));
  const signature = key.sign(message);
  try {
    return {
      roundTripMicroseconds: await timeRoundTrip(sandbox, message),
      syncMicroseconds: await timeSync(sandbox),
      signMicroseconds: await time(() => key.sign(message)),
      verifyMicroseconds: await time(() => nativeCrypto.verify(key.publicKey, message, signature)),
    };
  } finally {
    await sandbox.close();
  }
}

async function timeRoundTrip(sandbox: Sandbox, message: Uint8Array): Promise<number> {
  const { privateKey: key, certificate: cert } = await createTlsIdentity();
  const address = { host: loopback, port: await freePort() };
  const echo = sandbox.startScript("echo", new URL("echo-process.ts", import.meta.url));
  await echo.ask({ ...address, key, cert } satisfies EchoSettings);
  // The certificate is pinned, and names no host.
  const socket = connect({ ...address, ca: cert, checkServerIdentity: () => undefined }).setNoDelay(true);
  try {
    await once(socket, "secureConnect");
    return await time(() => {
      socket.write(message);
      return once(socket, "data");
    });
  } finally {
    socket.destroy();
  }
}

async function timeSync(sandbox: Sandbox): Promise<number> {
  const page = randomBytes(4096);
  const file = openSync(join(sandbox.folder, "log"), "a");
  try {
    return await time(() => {
      writeSync(file, page);
      fdatasyncSync(file);
    });
  } finally {
    closeSync(file);
  }
}

/** The first half of the samples is the warm-up. */
async function time(action: () => unknown): Promise<number> {
  const samples: number[] = [];
  for (const endAt = performance.now() + samplingMs; performance.now() < endAt; ) {
    const startedAt = performance.now();
    const outcome = action();
    if (outcome instanceof Promise) await outcome;
    samples.push((performance.now() - startedAt) * 1000);
  }
  return median(samples.slice(samples.length >> 1));
}

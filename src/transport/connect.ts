/** One attempt to reach a replica: resolve its name, connect, shake hands, and check its key. */

import { lookup as systemLookup } from "node:dns";
import { connect as connectTcp, type LookupFunction, type Socket } from "node:net";
import { connect as connectTls, type SecureContext, type TLSSocket } from "node:tls";
import type { Cancel } from "../clock.js";
import { limits } from "../limits.js";
import type { Address } from "./address.js";
import { type Failure, failureOf, failures } from "./failure.js";
import { handshakeOptions, provenKey } from "./tls-policy.js";

export interface Target {
  readonly address: Address;
  readonly tlsKey: string;
  /** Holds our own identity. */
  readonly context: SecureContext;
  readonly lookup: LookupFunction | undefined;
}

export interface AttemptEvents {
  connected(socket: TLSSocket): void;
  failed(failure: Failure): void;
}

/** Without Node.js's hints, which hide ::1 on a machine with no other IPv6 address. */
const lookupBothFamilies: LookupFunction = (host, options, callback) =>
  systemLookup(host, { ...options, hints: 0 }, callback);

/** Raises one event, later, unless it is cancelled first. */
export function connect(target: Target, events: AttemptEvents): Cancel {
  const tcp = connectTcp({
    ...target.address,
    lookup: target.lookup ?? lookupBothFamilies,
    autoSelectFamily: true,
    autoSelectFamilyAttemptTimeout: limits.addressAttemptMs,
  });
  let socket: Socket = tcp;
  let settled = false;
  const timer = setTimeout(
    () => fail(socket === tcp ? failures.timedOut : failures.handshakeTimedOut),
    limits.handshakeMs,
  );

  function cancel(): void {
    if (settled) return;
    settled = true;
    clearTimeout(timer);
    socket.destroy();
  }

  function fail(failure: Failure): void {
    if (settled) return;
    cancel();
    events.failed(failure);
  }

  function shakeHands(): void {
    tcp.setNoDelay(true).setKeepAlive(true, limits.keepAliveMs);
    const tls = connectTls({ ...handshakeOptions, socket: tcp, secureContext: target.context });
    socket = tls;
    tls.on("error", (error) => fail(failureOf(error)));
    tls.on("close", () => fail(failures.closed));
    tls.once("secureConnect", () => {
      if (settled) return;
      const key = provenKey(tls);
      if (typeof key !== "string") return fail(key);
      if (key !== target.tlsKey.toLowerCase()) return fail(failures.wrongKey);
      settled = true;
      clearTimeout(timer);
      events.connected(tls);
    });
  }

  tcp.on("error", (error) => fail(failureOf(error)));
  tcp.once("connect", shakeHands);
  return cancel;
}

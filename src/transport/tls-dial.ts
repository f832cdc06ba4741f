import type { LookupFunction } from "node:net";
import { createSecureContext } from "node:tls";
import { limits } from "../limits.js";
import { parseAddress } from "./address.js";
import type { Target } from "./connect.js";
import { Connection } from "./connection.js";
import type { Dial, Link, LinkEvents } from "./network.js";
import { Redialler } from "./redialler.js";
import type { TlsIdentity } from "./tls-identity.js";
import { contextOptions } from "./tls-policy.js";

export interface DialOptions {
  /** Stands in for `dns.lookup`. */
  readonly lookup?: LookupFunction;
}

/** A client's way to replicas. A link also raises `up` when it takes messages again after dropping some. */
export function tlsDial(identity: TlsIdentity, { lookup }: DialOptions = {}): Dial {
  const context = createSecureContext(contextOptions(identity));
  return ({ address, tlsKey }, events) =>
    openLink({ address: parseAddress(address), tlsKey, context, lookup }, events);
}

function openLink(target: Target, events: LinkEvents): Link {
  const bounds = { frameBytes: limits.replyFrameBytes, queueBytes: limits.clientQueueBytes };
  let connection: Connection | undefined;
  let closed = false;

  const redialler = new Redialler(target, {
    connected(socket) {
      connection = new Connection(socket, bounds, {
        message: (message) => events.message(message),
        recovered: () => events.up(),
        closed(failure) {
          connection = undefined;
          if (!closed) events.down(failure.reason);
        },
      });
      events.up();
    },
    failed: (failure) => events.down(failure.reason),
  });
  redialler.start();

  return {
    send: (message) => connection?.send(message),
    async close() {
      closed = true;
      redialler.stop();
      await connection?.close();
    },
  };
}

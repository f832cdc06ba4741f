/** Runs a replica and its clients in a process of their own, to show how that process ends. */

import { createJiti } from "jiti";

const jiti = createJiti(import.meta.url);
const { limits } = await jiti.import("../../src/limits.ts");
const { listen } = await jiti.import("../../src/transport/tls-network.ts");
const { tlsDial } = await jiti.import("../../src/transport/tls-dial.ts");

const scenario = process.argv[2];
const [r0, absent, user] = JSON.parse(process.argv[3]);
// Any timer that is left behind keeps the process for an hour.
const hour = 3_600_000;
Object.assign(limits, { handshakeMs: hour, firstRedialMs: hour, longestRedialMs: hour, closeGraceMs: hour });

function raise(event) {
  if (event === scenario) throw new Error(`thrown in ${event}`);
}

const network = await listen({
  self: "r0",
  listen: r0.address,
  identity: r0.identity,
  peers: [absent],
  notice() {},
});
network.start({
  peerDown() {},
  clientConnected(connection) {
    raise("clientConnected");
    return { message: connection.send, closed() {} };
  },
});

const dial = tlsDial(user.identity);
const links = [];
await new Promise((down) => links.push(dial(absent, { down })));
await new Promise((resolve) => {
  const link = dial(r0, {
    up() {
      raise("up");
      link.send(new Uint8Array(1));
    },
    message() {
      raise("message");
      resolve();
    },
  });
  links.push(link);
});
links.push(dial(r0, {}));

await Promise.all(links.map((link) => link.close()));
await network.close();
console.log("getMetadata" in Reflect ? "the certificate library was loaded" : "closed");

import { randomInt } from "node:crypto";
import { createServer } from "node:net";

export const loopback = "127.0.0.1";

/** Above the tests' ports, and below those that Linux gives to outgoing connections. */
const range = { first: 28_100, count: 4600 };
let next = randomInt(range.count);

export async function freePort(): Promise<number> {
  for (let attempt = 0; attempt < range.count; attempt++) {
    const port = range.first + (next++ % range.count);
    if (await isFree(port)) return port;
  }
  throw new Error("There is no free port.");
}

export function freeAddresses(count: number): Promise<string[]> {
  return Promise.all(Array.from({ length: count }, async () => `${loopback}:${await freePort()}`));
}

function isFree(port: number): Promise<boolean> {
  return new Promise((resolve) => {
    const server = createServer((socket) => socket.destroy());
    server.once("error", () => resolve(false));
    server.listen(port, loopback, () => server.close(() => resolve(true)));
  });
}

/** The program that runs services written in TypeScript or JavaScript. Its arguments are their files. */
import { Writable } from "node:stream";
import { messageOf } from "../../errors.js";
import { holdGlobals } from "../agreed-globals.js";
import { cannotLoad } from "../programs.js";
import { Cache } from "./cache.js";
import { Channel, writeAll } from "./channel.js";
import { serve, stackOf } from "./serve.js";
import { loadServices } from "./service-loader.js";

const [cacheBytes, ...files] = process.argv.splice(2);
const channel = new Channel(3);
let loaded = false;

function fail(message: string): never {
  channel.send(JSON.stringify({ type: "failed", message }));
  channel.flush();
  process.exit(1);
}

function failBecause(cause: string): never {
  fail(loaded ? cause : cannotLoad(files.join(", "), cause).message);
}

// Node.js's own streams queue what the pipe does not take at once, and the queue stands still while we block.
for (const [name, fd] of [
  ["stdout", 1],
  ["stderr", 2],
] as const) {
  const stream = new Writable({
    write(chunk: Uint8Array, _encoding, done) {
      writeAll(fd, chunk);
      done();
    },
  });
  Object.defineProperty(process, name, { value: Object.assign(stream, { fd }), configurable: true });
}
process.on("unhandledRejection", (reason) =>
  console.error(`A promise that nothing awaited was rejected. Carrying on. ${stackOf(reason)}`),
);
process.on("uncaughtException", (error) => failBecause(`nothing caught ${stackOf(error)}`));
process.on("beforeExit", () => failBecause("it awaits a promise that can never settle"));

// For good, and before the services load, since they may extend `Date` or keep `Math.random`.
holdGlobals();
try {
  const services = await loadServices(files);
  loaded = true;
  await serve(services, channel, new Cache(Number(cacheBytes)));
} catch (error) {
  fail(messageOf(error));
}

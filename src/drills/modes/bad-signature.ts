import { macBytes } from "../../crypto/suite.js";
import type { Mode } from "../mode.js";

const spoiltFields = ["signature", "authenticator", "share"];

/** Spoils signatures, MACs and coin shares: its own, and those of others that it passes on. */
export const badSignature: Mode = () => ({
  toPeer: (frame, send) => send(spoil(frame)),
  toClient: (reply, send) => send(reply.type === "endorsed" ? spoil(reply) : reply),
});

/** A copy of the same shape. What is hashed, such as a batch, is sent as its `bytes` and so stays whole. */
function spoil<Message>(message: Message): Message;
function spoil(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(spoil);
  if (typeof value !== "object" || value === null || value instanceof Uint8Array || "bytes" in value)
    return value;
  return Object.fromEntries(
    Object.entries(value).map(([name, field]) => [
      name,
      spoiltFields.includes(name) && field instanceof Uint8Array ? withFlips(field) : spoil(field),
    ]),
  );
}

/** One bit in the length of each MAC, so that an authenticator is bad for every replica. */
function withFlips(bytes: Uint8Array): Uint8Array {
  return Uint8Array.from(bytes, (byte, offset) => (offset % macBytes === 0 ? byte ^ 2 : byte));
}

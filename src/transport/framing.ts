/** A frame is a message's length, in four bytes with the highest first, and then the message. */

import { KiB } from "../limits.js";

const headerBytes = 4;
/** From this size on, a piece of its own costs less than a copy. */
const uncopiedBytes = 16 * KiB;
/** A frame's buffer is at most this many times what has arrived, so announcing a length buys no memory. */
const growth = 4;
const nothing = new Uint8Array(0);

/** The frames of `messages`, in as few pieces as is possible without copying the large ones. */
export function frame(messages: readonly Uint8Array[]): Uint8Array[] {
  let packedBytes = 0;
  for (const { length } of messages) packedBytes += headerBytes + (length < uncopiedBytes ? length : 0);
  const packed = Buffer.allocUnsafe(packedBytes);
  const pieces: Uint8Array[] = [];
  let start = 0;
  let end = 0;
  for (const message of messages) {
    end = packed.writeUInt32BE(message.length, end);
    if (message.length < uncopiedBytes) {
      packed.set(message, end);
      end += message.length;
    } else {
      pieces.push(packed.subarray(start, end), message);
      start = end;
    }
  }
  if (start < end) pieces.push(start === 0 ? packed : packed.subarray(start));
  return pieces;
}

/** Cuts a stream into messages. Those that lie within one chunk share its memory. */
export class FrameReader {
  /** The announced length that was over the limit. Nothing is read after it. */
  oversized: number | undefined;
  limitBytes: number;
  private headerBytesRead = 0;
  private length = 0;
  private body: Uint8Array = nothing;
  private bodyBytesRead = 0;

  constructor(limitBytes: number) {
    this.limitBytes = limitBytes;
  }

  /** The memory that an unfinished frame takes. */
  get heldBytes(): number {
    return this.body.length;
  }

  /** The messages that `chunk` completes. */
  read(chunk: Uint8Array): Uint8Array[] {
    const messages: Uint8Array[] = [];
    let offset = 0;
    for (;;) {
      for (; this.headerBytesRead < headerBytes; this.headerBytesRead++) {
        const byte = offset < chunk.length ? chunk[offset++] : undefined;
        if (byte === undefined) return messages;
        this.length = this.length * 256 + byte;
      }
      if (this.length > this.limitBytes && this.bodyBytesRead === 0) {
        this.oversized = this.length;
        return messages;
      }

      const taken = Math.min(this.length - this.bodyBytesRead, chunk.length - offset);
      // Not a Buffer, whose `slice` would surprise the receiver by not copying.
      const part = new Uint8Array(chunk.buffer, chunk.byteOffset + offset, taken);
      offset += taken;
      if (taken === this.length) {
        messages.push(part);
      } else {
        this.append(part);
        if (this.bodyBytesRead < this.length) return messages;
        messages.push(this.body);
        this.body = nothing;
        this.bodyBytesRead = 0;
      }
      this.headerBytesRead = 0;
      this.length = 0;
    }
  }

  private append(part: Uint8Array): void {
    const needed = this.bodyBytesRead + part.length;
    if (needed > this.body.length) {
      // Not zeroed: every byte is overwritten before the message is delivered.
      const grown = new Uint8Array(Buffer.allocUnsafeSlow(Math.min(this.length, needed * growth)).buffer);
      grown.set(this.body.subarray(0, this.bodyBytesRead));
      this.body = grown;
    }
    this.body.set(part, this.bodyBytesRead);
    this.bodyBytesRead = needed;
  }
}

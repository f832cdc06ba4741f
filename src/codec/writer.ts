import { allocate, utf8Encoder } from "./bytes.js";

const initialBytes = 64 * 1024;
/** Below this length a loop beats a call into the runtime. */
const shortBytes = 32;

/** A growing buffer of big-endian fields. */
export class Writer {
  private buffer = new Uint8Array(initialBytes);
  private view = new DataView(this.buffer.buffer);
  length = 0;

  byte(value: number): void {
    this.reserve(1);
    this.buffer[this.length++] = value;
  }

  /** An unsigned integer in exactly `width` bytes. */
  fixedUint(value: number, width: number): void {
    this.reserve(width);
    for (let i = width - 1, rest = value; i >= 0; i--, rest = Math.floor(rest / 256)) {
      this.buffer[this.length + i] = rest % 256;
    }
    this.length += width;
  }

  /** An unsigned safe integer, seven bits a byte, lowest first. */
  varUint(value: number): void {
    this.reserve(8);
    let rest = value;
    for (; rest >= 0x80; rest = Math.floor(rest / 0x80)) this.buffer[this.length++] = (rest % 0x80) + 0x80;
    this.buffer[this.length++] = rest;
  }

  float(value: number): void {
    this.reserve(8);
    this.view.setFloat64(this.length, value);
    this.length += 8;
  }

  raw(bytes: Uint8Array): void {
    this.reserve(bytes.length);
    this.buffer.set(bytes, this.length);
    this.length += bytes.length;
  }

  /** `byteLength` is the length of `text` in UTF-8. */
  text(text: string, byteLength: number): void {
    if (byteLength === text.length && byteLength <= shortBytes) return this.byteString(text);
    this.reserve(byteLength);
    utf8Encoder.encodeInto(text, this.buffer.subarray(this.length));
    this.length += byteLength;
  }

  /** One byte per character. */
  byteString(text: string): void {
    this.reserve(text.length);
    for (let i = 0; i < text.length; i++) this.buffer[this.length++] = text.charCodeAt(i);
  }

  copy(): Uint8Array {
    const bytes = allocate(this.length);
    if (this.length > shortBytes) bytes.set(this.buffer.subarray(0, this.length));
    else for (let i = 0; i < this.length; i++) bytes[i] = this.buffer[i] ?? 0;
    return bytes;
  }

  private reserve(extra: number): void {
    if (this.length + extra <= this.buffer.length) return;
    const grown = new Uint8Array(Math.max(2 * this.buffer.length, this.length + extra + 1024));
    grown.set(this.buffer.subarray(0, this.length));
    this.buffer = grown;
    this.view = new DataView(grown.buffer);
  }
}

const largestSpareBytes = 4 * 1024 * 1024;
const spares: Writer[] = [];

/** The bytes that `fill` writes. It may be called again from inside `fill`. */
export function written(fill: (writer: Writer) => void): Uint8Array {
  const writer = spares.pop() ?? new Writer();
  try {
    fill(writer);
    return writer.copy();
  } finally {
    if (writer.length <= largestSpareBytes) spares.push(writer);
    writer.length = 0;
  }
}

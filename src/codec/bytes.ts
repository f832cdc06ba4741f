/** Bytes and their text forms, on any JavaScript runtime. */

const slabBytes = 32 * 1024;
let slab = new ArrayBuffer(slabBytes);
let slabUsed = 0;

/** Zeroed bytes. Small ones share a buffer, because making a buffer costs more than filling it. */
export function allocate(length: number): Uint8Array {
  if (length <= 64 || length > slabBytes / 8) return new Uint8Array(length);
  if (slabUsed + length > slabBytes) {
    slab = new ArrayBuffer(slabBytes);
    slabUsed = 0;
  }
  slabUsed += length;
  return new Uint8Array(slab, slabUsed - length, length);
}

export function joinBytes(parts: readonly Uint8Array[]): Uint8Array {
  const joined = allocate(parts.reduce((sum, { length }) => sum + length, 0));
  let offset = 0;
  for (const part of parts) {
    joined.set(part, offset);
    offset += part.length;
  }
  return joined;
}

export function equalBytes(a: Uint8Array, b: Uint8Array): boolean {
  if (a.length !== b.length) return false;
  for (let i = 0; i < a.length; i++) if (a[i] !== b[i]) return false;
  return true;
}

const noBytes = new Uint8Array();
const charactersPerCall = 4096;

/** One character per byte: a cheap Map key that sorts in byte order. `more` follows, without the cost of joining strings. */
export function toByteString(bytes: Uint8Array, more: Uint8Array = noBytes): string {
  if (bytes.length > charactersPerCall) {
    const middle = bytes.length >>> 1;
    return toByteString(bytes.subarray(0, middle)) + toByteString(bytes.subarray(middle), more);
  }
  // A typed array would take a slow path into the call.
  const codes = new Array<number>(bytes.length + more.length);
  for (let i = 0; i < bytes.length; i++) codes[i] = bytes[i] ?? 0;
  for (let i = 0; i < more.length; i++) codes[bytes.length + i] = more[i] ?? 0;
  return String.fromCharCode.apply(undefined, codes);
}

export function fromByteString(text: string): Uint8Array {
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return bytes;
}

const hexPairs = Array.from({ length: 256 }, (_, byte) => byte.toString(16).padStart(2, "0"));

export function toHex(bytes: Uint8Array): string {
  let text = "";
  for (const byte of bytes) text += hexPairs[byte];
  return text;
}

/** `text` must already be known to be hex. */
export function fromHex(text: string): Uint8Array {
  const digit = (code: number): number => (code & 15) + 9 * (code >> 6);
  const bytes = new Uint8Array(text.length >> 1);
  for (let i = 0; i < bytes.length; i++)
    bytes[i] = 16 * digit(text.charCodeAt(2 * i)) + digit(text.charCodeAt(2 * i + 1));
  return bytes;
}

export const utf8Encoder = new TextEncoder();
/** Throws on malformed input, and keeps a leading U+FEFF, which is part of a user's string. */
export const utf8Decoder = new TextDecoder("utf-8", { fatal: true, ignoreBOM: true });

const beyondAscii = /[\u0080-\uffff]/;

export function isAscii(text: string): boolean {
  return !beyondAscii.test(text);
}

export function utf8Length(text: string): number {
  return isAscii(text) ? text.length : utf8Encoder.encode(text).length;
}

/** Orders strings as their UTF-8 bytes. `<` differs: it puts surrogate pairs before U+E000. */
export function compareUtf8(a: string, b: string): number {
  const rank = (unit: number): number => (unit >= 0xd800 && unit < 0xe000 ? unit + 0x10000 : unit);
  const shared = Math.min(a.length, b.length);
  for (let i = 0; i < shared; i++) {
    if (a.charCodeAt(i) !== b.charCodeAt(i)) return rank(a.charCodeAt(i)) - rank(b.charCodeAt(i));
  }
  return a.length - b.length;
}

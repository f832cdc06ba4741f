import { toByteString, utf8Decoder } from "./bytes.js";

/** The only error that reading bytes can raise. */
export class MalformedError extends Error {
  override readonly name = "MalformedError";
}

const floatView = new DataView(new ArrayBuffer(8));
/** Below this length a loop beats a call into the runtime. */
const shortBytes = 48;

/** Reads what `Writer` wrote, trusting none of it. */
export class Reader {
  private offset = 0;
  /** Asking a typed array for its buffer is a call into the runtime. */
  private buffer: ArrayBufferLike | undefined;
  private start = 0;

  constructor(private readonly bytes: Uint8Array) {}

  get remaining(): number {
    return this.bytes.length - this.offset;
  }

  byte(): number {
    const value = this.bytes[this.offset++];
    if (value === undefined) throw new MalformedError("it ends too early");
    return value;
  }

  fixedUint(width: number): number {
    let value = 0;
    for (let i = 0; i < width; i++) value = value * 256 + this.byte();
    return safe(value);
  }

  varUint(): number {
    for (let value = 0, scale = 1; scale <= 2 ** 49; scale *= 0x80) {
      const byte = this.byte();
      if (byte === 0 && scale > 1) throw new MalformedError("a number is padded");
      value += (byte % 0x80) * scale;
      if (byte < 0x80) return safe(value);
    }
    throw new MalformedError("a number is too large");
  }

  float(): number {
    for (let i = 0; i < 8; i++) floatView.setUint8(i, this.byte());
    return floatView.getFloat64(0);
  }

  /** A view, not a copy. */
  raw(length: number): Uint8Array {
    if (length > this.remaining) throw new MalformedError("it ends too early");
    this.offset += length;
    if (this.buffer === undefined) [this.buffer, this.start] = [this.bytes.buffer, this.bytes.byteOffset];
    return new Uint8Array(this.buffer, this.start + this.offset - length, length);
  }

  /** One character per byte. */
  byteString(length: number): string {
    return (
      (length <= shortBytes ? this.characters(length, 0xff) : undefined) ?? toByteString(this.raw(length))
    );
  }

  text(length: number): string {
    const short = length <= shortBytes ? this.characters(length, 0x7f) : undefined;
    if (short !== undefined) return short;
    const bytes = this.raw(length);
    try {
      return utf8Decoder.decode(bytes);
    } catch {
      throw new MalformedError("a string is not UTF-8");
    }
  }

  end(): void {
    if (this.remaining > 0) throw new MalformedError("bytes follow its end");
  }

  /** Undefined, with nothing read, unless that many bytes follow and none is above `highest`. */
  private characters(length: number, highest: number): string | undefined {
    const codes = new Array<number>(length);
    for (let i = 0; i < length; i++) {
      const byte = this.bytes[this.offset + i];
      if (byte === undefined || byte > highest) return undefined;
      codes[i] = byte;
    }
    this.offset += length;
    return String.fromCharCode.apply(undefined, codes);
  }
}

function safe(value: number): number {
  if (value > Number.MAX_SAFE_INTEGER) throw new MalformedError("a number is too large");
  return value;
}

import { type Schema, tryDecode } from "./schema.js";

/** Decoding fewer bytes costs less than looking for them. */
const leastBytes = 256;

/**
 * Decodes long records that are read many times in a row only once. It knows bytes by their place in memory,
 * so they must never change, and neither may the values that it returns.
 */
export class RecentlyDecoded<T> {
  private readonly entries: { readonly bytes: Uint8Array; readonly value: T | undefined }[] = [];

  constructor(
    private readonly schema: Schema<T>,
    private readonly kept: number,
  ) {}

  /** `undefined` if the bytes are malformed. */
  tryDecode(bytes: Uint8Array): T | undefined {
    if (bytes.length < leastBytes) return tryDecode(this.schema, bytes);
    const { buffer, byteOffset, length } = bytes;
    const known = this.entries.find(
      ({ bytes: other }) =>
        other.length === length && other.byteOffset === byteOffset && other.buffer === buffer,
    );
    if (known) return known.value;
    const value = tryDecode(this.schema, bytes);
    if (this.entries.unshift({ bytes, value }) > this.kept) this.entries.pop();
    return value;
  }
}

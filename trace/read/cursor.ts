import { textAt, u64, viewOf } from './format.ts';

/** The bytes do not hold what the format says they should. */
export class Malformed extends Error {}

/** Reads a header or a section from front to back, and throws `Malformed` past its end. */
export class Cursor {
  readonly #bytes: Buffer;
  #at = 0;

  constructor(bytes: Buffer) {
    this.#bytes = bytes;
  }

  get remaining(): number {
    return this.#bytes.length - this.#at;
  }

  take(sizeBytes: number): Buffer {
    if (sizeBytes < 0 || sizeBytes > this.remaining) throw new Malformed('a field runs past its section');
    this.#at += sizeBytes;
    return this.#bytes.subarray(this.#at - sizeBytes, this.#at);
  }

  u16(): number {
    return this.take(2).readUInt16LE();
  }

  u32(): number {
    return this.take(4).readUInt32LE();
  }

  u64(): number {
    return u64(viewOf(this.take(8)), 0);
  }

  bigU64(): bigint {
    return this.take(8).readBigUInt64LE();
  }

  /** Text in a field of this size, padded with NULs. */
  text(sizeBytes: number): string {
    return textAt(this.take(sizeBytes), 0, sizeBytes);
  }

  /** Text that ends at a NUL. */
  terminatedText(): string {
    const end = this.#bytes.indexOf(0, this.#at);
    if (end < 0) throw new Malformed('a name has no end');
    return this.text(end + 1 - this.#at);
  }
}

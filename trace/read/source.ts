import { readSync } from 'node:fs';
import { Malformed } from './cursor.ts';

/** Larger sections are taken for damage, so that a wrong size cannot exhaust memory. */
const MAX_SECTION_BYTES = 128 * 2 ** 20;

/** A stream of uncompressed records. */
export interface Source {
  /** How far it has got in the file. */
  readonly position: number;
  /** Copies up to `sizeBytes` and returns how many; 0 at the end. */
  read(into: Buffer, at: number, sizeBytes: number): number | Promise<number>;
}

/** A range of an open file. */
export class FileRange implements Source {
  readonly fd: number;
  readonly end: number;
  position: number;

  constructor(fd: number, position: number, end: number) {
    this.fd = fd;
    this.position = position;
    this.end = end;
  }

  read(into: Buffer, at: number, sizeBytes: number): number {
    const wanted = Math.min(sizeBytes, this.end - this.position);
    const got = wanted > 0 ? readSync(this.fd, into, at, wanted, this.position) : 0;
    this.position += got;
    return got;
  }

  /** Reads a whole section without moving. */
  section(offset: number, sizeBytes: number): Buffer {
    if (sizeBytes > MAX_SECTION_BYTES) throw new Malformed(`a section claims ${sizeBytes} bytes`);
    if (offset + sizeBytes > this.end) throw new Malformed(`the section at byte ${offset} is cut off`);
    const bytes = Buffer.alloc(sizeBytes);
    readSync(this.fd, bytes, 0, sizeBytes, offset);
    return bytes;
  }
}

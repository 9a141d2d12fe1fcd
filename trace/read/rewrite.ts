/** Writes a copy of a perf.data file in which call chains stand in place of registers and stack copies. */
import { closeSync, fsyncSync, openSync, statSync, writeFileSync, writeSync } from 'node:fs';
import { ATTR_FLAGS, ATTR_SAMPLE_TYPE, FLAG_NO_USER_CALLCHAIN } from './event.ts';
import * as format from './format.ts';
import { FEATURE_BITS_BYTES, HEADER_DATA_SIZE, HEADER_FEATURE_BITS, SECTION_BYTES } from './header.ts';
import type { PerfFile } from './perf-file.ts';
import type { Sample } from './sample.ts';
import { FileRange } from './source.ts';

const BUFFER_BYTES = 2 ** 20;
const USER_STATE = format.SAMPLE_REGS_USER | format.SAMPLE_STACK_USER;
/** The copy is not compressed. */
const FEATURE_COMPRESSED = 27;

export class Rewriter {
  readonly #file: PerfFile;
  readonly #input: FileRange;
  readonly #output: number;
  readonly #buffer = Buffer.allocUnsafe(BUFFER_BYTES);
  readonly #view = format.viewOf(this.#buffer);
  #filled = 0;
  #writtenBytes = 0;

  constructor(file: PerfFile, outputPath: string) {
    const { size, mode } = statSync(file.path);
    this.#file = file;
    this.#output = openSync(outputPath, 'w', mode);
    this.#input = new FileRange(openSync(file.path, 'r'), 0, size);
  }

  /** Writes all that comes before the records. */
  begin(): void {
    const { data, attrOffsets } = this.#file.header;
    const head = this.#input.section(0, data.offset);
    for (const at of attrOffsets) {
      const type = head.readInt32LE(at + ATTR_SAMPLE_TYPE);
      if (!(type & format.SAMPLE_STACK_USER)) continue;
      head.writeInt32LE((type & ~USER_STATE) | format.SAMPLE_CALLCHAIN, at + ATTR_SAMPLE_TYPE);
      head.writeInt32LE(head.readInt32LE(at + ATTR_FLAGS) & ~FLAG_NO_USER_CALLCHAIN, at + ATTR_FLAGS);
    }
    this.#write(head);
  }

  copy(record: Buffer): void {
    if (format.trailingBytes(format.viewOf(record), 0) > 0) return;
    this.#makeRoom();
    this.#filled += record.copy(this.#buffer, this.#filled);
  }

  /** `chain` holds signed addresses and context markers. */
  replaceStackCopy(sample: Sample, chain: number[]): void {
    this.#makeRoom();
    const start = this.#filled;
    const keep = (from: number, to: number): void => {
      this.#filled += sample.bytes.copy(this.#buffer, this.#filled, from, to);
    };
    const keptBytes = sample.recordEnd - sample.recordAt - (sample.userStateEnd - sample.userStateAt);
    const room = Math.floor((format.MAX_RECORD_BYTES - keptBytes) / 8) + sample.chainLength - 1;
    const entries = chain.slice(0, room);
    keep(sample.recordAt, sample.chainAt - (sample.event.has(format.SAMPLE_CALLCHAIN) ? 8 : 0));
    for (const value of [entries.length, ...entries]) {
      this.#view.setInt32(this.#filled, value | 0, true);
      this.#view.setInt32(this.#filled + 4, Math.floor(value / 2 ** 32), true);
      this.#filled += 8;
    }
    keep(sample.chainAt + 8 * sample.chainLength, sample.userStateAt);
    keep(sample.userStateEnd, sample.recordEnd);
    this.#view.setUint16(start + format.RECORD_SIZE, this.#filled - start, true);
  }

  /** Writes the feature sections, and sees the whole onto the disk. */
  end(): void {
    this.#flush();
    const { data, features, pipeMode } = this.#file.header;
    if (!pipeMode) {
      const dataSize = Buffer.alloc(8);
      dataSize.writeBigUInt64LE(BigInt(this.#writtenBytes - data.offset));
      const kept = [...features].filter(([feature]) => feature !== FEATURE_COMPRESSED);
      const bits = Buffer.alloc(FEATURE_BITS_BYTES);
      const table = Buffer.alloc(kept.length * SECTION_BYTES);
      let offset = this.#writtenBytes + table.length;
      kept.forEach(([feature, { sizeBytes }], index) => {
        bits[feature >> 3] |= 1 << (feature & 7);
        table.writeBigUInt64LE(BigInt(offset), index * SECTION_BYTES);
        table.writeBigUInt64LE(BigInt(sizeBytes), index * SECTION_BYTES + 8);
        offset += sizeBytes;
      });
      this.#write(table);
      for (const [, section] of kept) this.#write(this.#input.section(section.offset, section.sizeBytes));
      writeSync(this.#output, dataSize, 0, dataSize.length, HEADER_DATA_SIZE);
      writeSync(this.#output, bits, 0, bits.length, HEADER_FEATURE_BITS);
    }
    fsyncSync(this.#output);
  }

  close(): void {
    closeSync(this.#input.fd);
    closeSync(this.#output);
  }

  #makeRoom(): void {
    if (this.#filled + format.MAX_RECORD_BYTES > BUFFER_BYTES) this.#flush();
  }

  #flush(): void {
    this.#write(this.#buffer.subarray(0, this.#filled));
    this.#filled = 0;
  }

  #write(bytes: Buffer): void {
    writeFileSync(this.#output, bytes);
    this.#writtenBytes += bytes.length;
  }
}

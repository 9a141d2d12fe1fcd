/**
 * `perf record -z` puts the kernel's records through one zstd stream that never ends, and cuts its output
 * into COMPRESSED records wherever they fill up. perf's own records lie between those, uncompressed.
 */
import { createZstdDecompress } from 'node:zlib';
import { messageOf } from '../../contract/errors.ts';
import { Cursor, Malformed } from './cursor.ts';
import * as format from './format.ts';
import type { FileRange, Source } from './source.ts';

const OUTPUT_CHUNK_BYTES = 256 * 1024;

/** One zstd stream. It stops working while its output waits, so a small input cannot fill memory. */
class Decompressor {
  readonly #stream = createZstdDecompress({ chunkSize: OUTPUT_CHUNK_BYTES });
  #wake = (): void => {};
  #error: unknown;

  constructor() {
    this.#stream.on('readable', () => this.#wake());
    this.#stream.on('error', (error) => {
      this.#error = error;
      this.#wake();
    });
  }

  async *inflate(input: Buffer): AsyncGenerator<Buffer> {
    let done = false;
    this.#stream.write(input, () => {
      done = true;
      this.#wake();
    });
    for (;;) {
      if (this.#error) throw new Malformed(`zstd: ${messageOf(this.#error)}`);
      const output = this.#stream.read() as Buffer | null;
      if (output) yield output;
      else if (done) return;
      else await new Promise<void>((resolve) => (this.#wake = resolve));
    }
  }
}

function payloadOf(record: Buffer): Buffer {
  const body = new Cursor(record.subarray(format.RECORD_HEADER_BYTES));
  return body.take(record.readUInt32LE() === format.RECORD_COMPRESSED2 ? body.u64() : body.remaining);
}

/** How many bytes at the front are whole records. */
function wholeRecordBytes(bytes: Buffer): number {
  const view = format.viewOf(bytes);
  let at = 0;
  while (at + format.RECORD_HEADER_BYTES <= bytes.length) {
    const size = view.getUint16(at + format.RECORD_SIZE, true);
    if (size < format.RECORD_HEADER_BYTES) throw new Malformed('a compressed record has no size');
    if (at + size > bytes.length) break;
    at += size;
  }
  return at;
}

async function* wholeRecords(file: FileRange): AsyncGenerator<Buffer, undefined> {
  const decompressor = new Decompressor();
  let partial: Buffer = Buffer.alloc(0);
  while (file.position < file.end) {
    const header = file.section(file.position, format.RECORD_HEADER_BYTES);
    const [type, size] = [header.readUInt32LE(), header.readUInt16LE(format.RECORD_SIZE)];
    if (!format.isPlausibleRecord(type, size)) throw new Malformed('no record begins there');
    const record = file.section(file.position, size);
    const trailingBytes = format.trailingBytes(format.viewOf(record), 0);
    if (format.isCompressed(type)) {
      for await (const output of decompressor.inflate(payloadOf(record))) {
        const bytes = partial.length > 0 ? Buffer.concat([partial, output]) : output;
        const whole = wholeRecordBytes(bytes);
        partial = bytes.subarray(whole);
        yield bytes.subarray(0, whole);
      }
    } else if (trailingBytes === 0) yield record;
    file.position += size + trailingBytes;
  }
  if (partial.length > 0) throw new Malformed('the last compressed record is cut off');
}

export class InflatingSource implements Source {
  readonly #file: FileRange;
  readonly #chunks: AsyncGenerator<Buffer, undefined>;
  #waiting: Buffer = Buffer.alloc(0);

  constructor(file: FileRange) {
    this.#file = file;
    this.#chunks = wholeRecords(file);
  }

  get position(): number {
    return this.#file.position;
  }

  async read(into: Buffer, at: number, sizeBytes: number): Promise<number> {
    while (this.#waiting.length === 0) {
      const { value } = await this.#chunks.next();
      if (!value) return 0;
      this.#waiting = value;
    }
    const copied = this.#waiting.copy(into, at, 0, Math.min(sizeBytes, this.#waiting.length));
    this.#waiting = this.#waiting.subarray(copied);
    return copied;
  }
}

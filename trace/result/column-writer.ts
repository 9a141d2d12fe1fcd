import { FORMAT_VERSION } from '../../contract/format.ts';
import { encodeColumn, mostBytes } from '../query/codec.ts';
import { DIRECTORY_BYTES_AT, type Directory, MAGIC, PREAMBLE_BYTES, VERSION_AT } from '../query/format.ts';

/** Tests shrink these, to run the paths of a huge trace on a tiny one. */
export type Shape = Pick<Directory, 'pageRows' | 'fanOut'>;

export class ColumnWriter {
  readonly directory: Directory;
  readonly #body: Uint8Array[] = [];
  #sizeBytes = 0;

  constructor(shape: Shape = { pageRows: 4096, fanOut: 16 }) {
    this.directory = { ...shape, tables: {}, documents: {} };
  }

  document(name: string, value: unknown): void {
    const bytes = Buffer.from(JSON.stringify(value));
    this.directory.documents[name] = { offset: this.#sizeBytes, length: bytes.length };
    this.#append(bytes);
  }

  /** With `order`, the table holds those rows of the columns, in that order. A column left undefined is zeros. */
  table(name: string, columns: Record<string, ArrayLike<number> | undefined>, order?: Int32Array): void {
    const sources = Object.values(columns);
    const rows = (order ?? sources[0]!).length;
    const pageRows = Math.min(rows, this.directory.pageRows);
    const buffer = new Float64Array(pageRows);
    const page = new Uint8Array(sources.length * mostBytes(pageRows));
    const pageOffsets = [this.#sizeBytes];
    for (let first = 0; first < rows; first += pageRows) {
      const values = buffer.subarray(0, rows - first);
      let end = 0;
      for (const source of sources) {
        if (!source) values.fill(0);
        else if (order)
          for (let row = 0; row < values.length; row++) values[row] = source[order[first + row]];
        else for (let row = 0; row < values.length; row++) values[row] = source[first + row];
        end = encodeColumn(values, page, end);
      }
      this.#append(page.slice(0, end));
      pageOffsets.push(this.#sizeBytes);
    }
    this.directory.tables[name] = { rows, columns: Object.keys(columns), pageOffsets };
  }

  finish(): Buffer {
    const directory = Buffer.from(JSON.stringify(this.directory));
    const preamble = Buffer.alloc(PREAMBLE_BYTES);
    preamble.write(MAGIC);
    preamble.writeUInt32LE(FORMAT_VERSION, VERSION_AT);
    preamble.writeUInt32LE(directory.length, DIRECTORY_BYTES_AT);
    return Buffer.concat([preamble, directory, ...this.#body]);
  }

  #append(bytes: Uint8Array): void {
    this.#body.push(bytes);
    this.#sizeBytes += bytes.length;
  }
}
